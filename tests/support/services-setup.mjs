// Vitest's global set-up: finds the servers that are up and holds them until the run ends. Starts none.
import { endWithParent } from "../../scripts/processes.mjs";
import { PORTS } from "../../scripts/services/addresses.mjs";
import { holdIfRunning } from "../../scripts/services/client.mjs";
import { findTemporalCli } from "../../scripts/services/temporal-cli.mjs";

export default async function setup(project) {
  // Left behind by a killed `npm test`, this run would keep its servers alive.
  if (process.env.STOPOVER_MISSING_SERVICES) endWithParent();
  // `npm test` knows why it could not start a server.
  const reasons = JSON.parse(process.env.STOPOVER_MISSING_SERVICES ?? "{}");
  const missing = {};
  const holds = await Promise.all(
    Object.keys(PORTS).map(async (name) => {
      const hold = await holdIfRunning(name);
      if (!hold || hold.missing) {
        missing[name] = hold?.missing ?? reasons[name] ?? `Run \`npm run services:up:${name}\`.`;
      }
      return hold;
    }),
  );
  project.provide("missingServices", missing);
  project.provide("temporalCliPath", findTemporalCli());
  return async () => {
    await Promise.all(holds.map(async (hold) => hold?.release()));
  };
}
