import { fileURLToPath } from "node:url";
import { fromCondaForge } from "../downloads.mjs";
import { findProgram } from "../programs.mjs";

/** The path of `mongod` or `mongos`. */
export async function obtain(context, program) {
  const path = findProgram(program) ?? (await fromCondaForge(context, "mongodb=8.0.23", program));
  if (path) return path;
  throw new Error(
    `${program} is not installed. Put that of MongoDB 8 on the PATH, or micromamba, which downloads it.`,
  );
}

export function commonFlags(host, port) {
  return [
    ...[`--bind_ip=${host}`, `--port=${port}`, "--nounixsocket", "--quiet"],
    "--setParameter=enableTestCommands=1",
    "--setParameter=diagnosticDataCollectionEnabled=false",
  ];
}

export function memberFlags(setName) {
  // The files of a dropped collection stay open for as long as its history is kept.
  return [`--replSet=${setName}`, "--oplogSize=512", "--setParameter=minSnapshotHistoryWindowInSeconds=5"];
}

/** A command that joins the servers at these addresses, as ready.mjs describes, and ends when they serve. */
export function readyCommand(...addresses) {
  return [process.execPath, fileURLToPath(new URL("ready.mjs", import.meta.url)), ...addresses];
}
