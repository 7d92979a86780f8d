import { codeOf, UnavailableError } from "../../errors.js";
import type { Diagnosis, Driver } from "./driver.js";

const UNREACHABLE = new Map([
  ["ECONNREFUSED", "the connection was refused"],
  ["ENOTFOUND", "its host name is unknown"],
  ["EAI_AGAIN", "its host name could not be looked up"],
  ["EHOSTUNREACH", "there is no route to its host"],
  ["ENETUNREACH", "its network is unreachable"],
]);

const DROPPED = new Set(["ECONNRESET", "ECONNABORTED", "EPIPE", "ETIMEDOUT"]);

/** Socket errors look alike under every client, though some wrap them. */
function diagnoseSocket(database: string, error: unknown, depth = 0): Diagnosis | undefined {
  if (typeof error !== "object" || error === null || depth > 3) return undefined;
  const code = codeOf(error) ?? "";
  if (DROPPED.has(code)) return { kind: "transient" };
  const { address, port, cause } = error as { address?: string; port?: number; cause?: unknown };
  const problem = UNREACHABLE.get(code);
  if (!problem) return diagnoseSocket(database, cause, depth + 1);
  const place = address && port ? ` at ${address}:${port}` : "";
  return {
    kind: "unavailable",
    message: `Cannot reach ${database}${place}: ${problem} (${code}). Check that it is running, and the client's address.`,
  };
}

export function diagnose(driver: Pick<Driver, "name" | "diagnose">, error: unknown): Diagnosis | undefined {
  return driver.diagnose?.(error) ?? diagnoseSocket(driver.name, error);
}

/** The error for the caller, once no more attempts will be made. */
export function explain(driver: Pick<Driver, "name" | "diagnose">, error: unknown): unknown {
  const diagnosis = codeOf(error) === "UNAVAILABLE" ? undefined : diagnose(driver, error);
  if (!diagnosis) return error;
  if (diagnosis.kind !== "transient") return new UnavailableError(diagnosis.message, { cause: error });
  const label = codeOf(error) ?? (error instanceof Error ? error.name : "no code");
  return new UnavailableError(
    `${driver.name} is overloaded or keeps dropping requests (${label}). Check its health and the network, then try again.`,
    { cause: error },
  );
}
