import { codeOf, type Diagnosis, messageOf } from "../kit/index.js";

// Errors go by number, because mysql2 gives some of MariaDB's the names of unrelated ones of MySQL.
export const NO_SUCH_DATABASE = 1049;
export const NO_SUCH_TABLE = 1146;
const READ_ONLY = [1290, 1792, 1836];

const LOST_RACES = [
  1020, // the row changed since the snapshot
  1062, // a rival inserted the key or claim first
  1213, // deadlock
];

const TRANSIENT = [
  ...LOST_RACES,
  1040, // too many connections
  1047, // a Galera node is not ready
  1053, // shutting down
  1203, // too many connections of this user
  1205, // lock wait timeout
  1317, // statement killed
  1927, // connection killed (MariaDB)
  1969, // statement timeout (MariaDB)
  3024, // statement timeout (MySQL)
  3101, // rolled back by group replication
  4031, // idle connection closed (MySQL)
];

const TRANSIENT_CODES = ["PROTOCOL_CONNECTION_LOST", "POOL_CONNLIMIT", "POOL_ENQUEUELIMIT"];

const REMEDIES: [errorNumbers: number[], remedy: string][] = [
  [[1045, 1130, 1698], "refused this user. Check the client's user and password, and the account's host"],
  [
    [1044, 1142, 1143],
    "denied permission. Grant this user SELECT, INSERT, UPDATE and DELETE on the database, and CREATE for the first use",
  ],
  [[1046], "has no database selected. Pass the database option to the client or to the engine"],
  [[NO_SUCH_DATABASE], "has no such database. Create it, or correct its name"],
  [[NO_SUCH_TABLE], "no longer has Stopover's tables. Restore them, or restart to begin with empty ones"],
  [READ_ONLY, "is read-only. Connect to the primary"],
  [[1021, 1114], "has a full disk. Free some space"],
  [[1153], "refused a statement for its size. Raise max_allowed_packet, or restart if it was lowered"],
  [[1175], "refuses to delete through a join. Turn sql_safe_updates off for the engine's connections"],
  [[1176], "lacks an index of one of Stopover's tables, or hides it. Restore the keys PRIMARY and by_stamp"],
  [
    [1568],
    "has an open transaction on this connection. End it first and keep autocommit on, or give the engine a pool of its own",
  ],
  [
    [1665],
    "logs by statement, which Stopover's transactions do not allow. Set binlog_format to ROW or MIXED",
  ],
];

export function errorNumberOf(error: unknown): number {
  return (error as { errno?: number } | null | undefined)?.errno ?? 0;
}

export function isReadOnly(error: unknown): boolean {
  return READ_ONLY.includes(errorNumberOf(error));
}

/** Nothing was committed, and another attempt will see what the winner wrote. */
export function isLostRace(error: unknown): boolean {
  return LOST_RACES.includes(errorNumberOf(error));
}

export function diagnose(error: unknown, isPool: boolean): Diagnosis | undefined {
  const number = errorNumberOf(error);
  const remedy = REMEDIES.find(([numbers]) => numbers.includes(number))?.[1];
  if (remedy) return { kind: "unavailable", message: `MySQL ${remedy} (error ${number}).` };
  if (codeOf(error) === "PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED") {
    return {
      kind: "unavailable",
      message:
        "MySQL refused this user until it can check the password, which mysql2 will not send over this connection. Check the client's user and password, and give it the option ssl or the server's public key.",
    };
  }
  const isBroken = messageOf(error).endsWith("in closed state");
  if (isBroken && isPool) return { kind: "transient" };
  if (isBroken || messageOf(error) === "Pool is closed.") {
    return {
      kind: "unavailable",
      message:
        "The MySQL client is closed or has lost its connection. Give the engine an open pool, which reconnects by itself.",
    };
  }
  const isTransient = TRANSIENT.includes(number) || TRANSIENT_CODES.includes(codeOf(error) ?? "");
  return isTransient ? { kind: "transient" } : undefined;
}
