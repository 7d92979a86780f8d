import { downloadedFromCondaForge, fromCondaForge } from "../downloads.mjs";
import { findProgram, requireProgram } from "../programs.mjs";

const PROGRAM = "redis-server";
const SPEC = "redis-server=8.8.0";

/** The program that the service runs, if it is on this machine. */
export function findRedisServer() {
  return findProgram(PROGRAM) ?? downloadedFromCondaForge(SPEC, PROGRAM);
}

export default {
  async local(context) {
    const server =
      findRedisServer() ??
      (await fromCondaForge(context, SPEC, PROGRAM)) ??
      requireProgram(PROGRAM, { apt: "redis-server", brew: "redis" });
    return { command: [server, "--bind", context.host, "--port", String(context.port), "--save", ""] };
  },
};
