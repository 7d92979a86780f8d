import { EXAMPLE_PACKAGES, provideDependencies } from "./dependencies.js";
import type { InitOptions, InitResult } from "./options.js";
import { planScaffold } from "./scaffold.js";
import { configSource, DATABASE_FILE, MODELS_NAME, modelsSource } from "./templates.js";

export async function initExample({ config, install }: InitOptions): Promise<InitResult> {
  const { directory, dialect, write } = planScaffold(MODELS_NAME, [DATABASE_FILE], config);
  const files = write({ config: configSource(dialect), models: modelsSource(dialect) });
  const provided = await provideDependencies(directory, EXAMPLE_PACKAGES, { install, hasWritten: true });
  return { files, ...provided, notes: [], commands: ["status", "backfill", "verify"] };
}
