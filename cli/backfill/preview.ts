import type { MigrationDirection } from "../../workflows/types.js";
import { type CommandResult, EXIT } from "../command.js";
import { note } from "../output.js";
import { type Project, reachDatabase } from "../project.js";
import { documents } from "../views/format.js";
import { describePreview } from "../views/preview.js";
import { withWarnings } from "./warnings.js";

const NOTE_INTERVAL_MS = 3000;

export async function previewBackfill(
  project: Project,
  direction: MigrationDirection,
  limit: number | undefined,
): Promise<CommandResult> {
  await reachDatabase(project);
  let notedAt = Date.now();
  const preview = await project.scope.methods.previewMigration({
    ...direction,
    limit,
    onProgress({ model, examined }) {
      if (Date.now() - notedAt < NOTE_INTERVAL_MS) return;
      notedAt = Date.now();
      note(`Examined ${documents(examined)} of ${JSON.stringify(model)}`);
    },
  });
  return withWarnings(project, {
    json: preview,
    text: describePreview(preview, direction.down),
    exitCode: preview.skipped > 0 ? EXIT.notMet : EXIT.done,
  });
}
