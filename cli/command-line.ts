import type { MigrationDirection } from "../workflows/types.js";
import { plain } from "./text.js";

/** Quoted if a shell would not take it as it is. */
export function shellWord(text: string): string {
  return /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** The command to suggest for a model or the whole store, ready to paste and safe for a terminal. */
export function commandLine(command: string, model: string | undefined): string {
  if (model === undefined) return `\`stopover ${command}\``;
  return `\`stopover ${command} ${model.startsWith("-") ? "-- " : ""}${plain(shellWord(model))}\``;
}

export function backfillLine(model: string | undefined, { down, allowLoss }: MigrationDirection): string {
  return commandLine(`backfill${down ? " --down" : ""}${allowLoss ? " --allow-loss" : ""}`, model);
}
