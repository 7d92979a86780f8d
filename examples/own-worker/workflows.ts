import { proxyActivities } from "@temporalio/workflow";
import type * as activities from "./activities.js";

export * from "stopover/workflows";

const { writeReceipt } = proxyActivities<typeof activities>({ startToCloseTimeout: "1 minute" });

export function receiptWorkflow(orderId: string): Promise<string> {
  return writeReceipt(orderId);
}
