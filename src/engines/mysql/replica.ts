import { isBefore } from "../../support/releases.js";
import { backOff, ConfigError } from "../kit/index.js";
import type { Sessions } from "./client.js";
import { errorNumberOf } from "./errors.js";

const MAX_LOOKS = 8;
const CANNOT_ASK = [
  1064, // the server has no such statement
  1227, // the user lacks the privilege
  1235, // the server does not support it
];

type LogPosition = [file: string, offset: number];

/** One source from which the server replicates. */
interface Channel {
  isRunning: boolean;
  received: LogPosition;
  applied: LogPosition;
}

/** None if the server cannot be asked. */
async function channelsOf(sessions: Sessions, version: string): Promise<Channel[]> {
  const isMariaDb = version.includes("MariaDB");
  const [source, replica] =
    isMariaDb || isBefore(version, "8.0.22") ? ["Master", "Slave"] : ["Source", "Replica"];
  try {
    return (await sessions.records(`SHOW ${isMariaDb ? "ALL SLAVES" : replica} STATUS`)).map((row) => ({
      isRunning: row[`${replica}_IO_Running`] === "Yes" && row[`${replica}_SQL_Running`] === "Yes",
      received: [row[`${source}_Log_File`] ?? "", Number(row[`Read_${source}_Log_Pos`])],
      applied: [row[`Relay_${source}_Log_File`] ?? "", Number(row[`Exec_${source}_Log_Pos`])],
    }));
  } catch (error) {
    if (CANNOT_ASK.includes(errorNumberOf(error))) return [];
    throw error;
  }
}

function hasApplied({ applied }: Channel, [file, offset]: LogPosition): boolean {
  return applied[0] === file ? applied[1] >= offset : applied[0] > file;
}

/**
 * Refuses a server that may lack another's writes. One that takes writes and also replicates may be one of two
 * primaries, so it passes once it has applied all that it had received.
 */
export async function refuseReplica(sessions: Sessions): Promise<void> {
  const [readOnly, version = ""] = await sessions.selectOne(
    // MariaDB 12 gives read_only as a word.
    "CONCAT(@@read_only, @@innodb_read_only) NOT REGEXP '^(0|OFF)+$', @@version",
  );
  if (readOnly === "1") {
    throw new ConfigError(
      "This MySQL server is read-only, so it may be a replica that lacks the latest writes. Connect to the primary to verify or backfill.",
    );
  }
  const first = await channelsOf(sessions, version);
  for (let look = 1, channels = first; ; look++) {
    const isRunning = channels.every((channel) => channel.isRunning);
    if (isRunning && channels.every((channel, n) => hasApplied(channel, (first[n] ?? channel).received)))
      return;
    if (!isRunning || look === MAX_LOOKS) {
      throw new ConfigError(
        `This MySQL server is a replica that ${isRunning ? "is behind its source" : "is not replicating"}, so it may lack the latest writes. Connect to the primary to verify or backfill, or run RESET REPLICA ALL if this one has taken its place.`,
      );
    }
    await backOff(look, 20, 500);
    channels = await channelsOf(sessions, version);
  }
}
