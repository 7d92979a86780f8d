/** The key under which an engine on a single connection shows it. A spread engine keeps it. */
export const OWN_CONNECTION = Symbol.for("stopover.ownConnection");

/** A connection that the application shares with the engine, so that a write joins any transaction on it. */
export interface OwnConnection {
  readonly inTransaction?: boolean;
  exec(sql: string): unknown;
}

export function ownConnectionOf(engine: object | undefined): OwnConnection | undefined {
  return (engine as { [OWN_CONNECTION]?: OwnConnection } | undefined)?.[OWN_CONNECTION];
}
