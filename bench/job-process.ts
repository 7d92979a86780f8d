// The child's side of `startJob`.
import { once } from "node:events";
import { type Job, type JobInput, JOBS } from "./jobs.js";
import type { JobReport } from "./runs.js";

const [name, input] = JSON.parse(process.argv[2] as string) as [keyof typeof JOBS, JobInput];
process.on("disconnect", () => process.exit());

const orders = new EventTarget();
process.on("message", (order: string) => orders.dispatchEvent(new Event(order)));
const work = await (JOBS[name] as Job)(input, once(orders, "stop"));
process.send?.("ready");
await once(orders, "go");

const [startedAt, cpuBefore] = [performance.now(), process.cpuUsage()];
const result = await work();
const { user, system } = process.cpuUsage(cpuBefore);
const report: JobReport = {
  seconds: (performance.now() - startedAt) / 1000,
  cpuSeconds: (user + system) / 1e6,
  peakMegabytes: process.resourceUsage().maxRSS / 1024,
  result,
};
process.send?.(report, () => process.exit());
