import type { DeployProgress } from "../../workflows/deploy-types.js";
import { plain } from "../text.js";

export function backfillScopeOf(model: string | null): string {
  return model === null ? "the whole store" : plain(model);
}

/** What a deploy is doing, if that is known. */
export function deployStepOf({ step, applied, pending, model }: DeployProgress): string | undefined {
  switch (step) {
    case "plan":
      return "Checking the migration files";
    case "file":
      return `File ${applied.length + 1} of ${applied.length + pending.length}: ${plain(pending[0] ?? "")}`;
    case "backfill":
      return `Backfilling ${backfillScopeOf(model)}`;
    case "gate":
      return "Checking the gate";
    case null:
      return undefined;
  }
}
