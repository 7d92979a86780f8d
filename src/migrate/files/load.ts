import { type Direction, InvalidFileError, lineIn, shownName, SourceError } from "../file-errors.js";
import { reasonOf } from "../setup-error.js";
import { changesSetting } from "../sql/statement.js";
import { sqlStep } from "../sql/step.js";
import type { MigrationFile, Moment } from "./file.js";
import type { Folder } from "./folder.js";
import type { LoadedFile, Step } from "./loaded.js";

/** Reads one file of any kind. A down file's only section is its down. */
export type Loader = (file: MigrationFile, direction: Direction) => Promise<LoadedFile>;

export interface LoadedMigration extends LoadedFile {
  /** The file that has the code: its own, or its down file. */
  source: MigrationFile;
}

export function callbacksAt({ files }: Folder, at: Moment["at"], direction: Direction): MigrationFile[] {
  return files.filter(({ moment }) => moment?.at === at && (moment.direction ?? direction) === direction);
}

/** Refuses a file that its name or its neighbours keep from running. */
export function assertMayRun({ path, problem, doubt }: MigrationFile, statesDirection: boolean): void {
  if (problem !== undefined) throw new InvalidFileError(path, problem);
  if (doubt === undefined || statesDirection) return;
  const way = path.endsWith(".sh")
    ? "test for up and down, as the template does"
    : 'start it with the line "-- migrate:up"';
  throw new InvalidFileError(
    path,
    `${doubt}. If it is a migration of its own, ${way}. If it reverts x.sql, name it x.down.sql. Otherwise start its name with _.`,
  );
}

/** A migration with its down file and the callbacks that share its connection. */
export async function loadMigration(
  folder: Folder,
  file: MigrationFile,
  direction: Direction,
  load: Loader,
): Promise<LoadedMigration> {
  if (direction === "up") assertMayRun(file, true);
  const apart = direction === "down" && file.down ? await load(file.down, direction) : undefined;
  const source = apart?.step && file.down ? file.down : file;
  const loaded = { ...(apart?.step ? apart : await load(file, direction)), source };
  if (direction === "up") assertMayRun(file, loaded.statesDirection);
  if (!loaded.step) return loaded;

  const stepsAt = async (at: Moment["at"], only?: (step: Step) => Step): Promise<Step[]> => {
    const steps: Step[] = [];
    for (const callback of callbacksAt(folder, at, direction)) {
      assertMayRun(callback, true);
      const { step } = await load(callback, "up");
      if (step) steps.push(naming(callback, only?.(step) ?? step));
    }
    return steps;
  };
  const isMigration = file.role !== "callback";
  // Flyway keeps one connection, so what is set before all files holds for each.
  const settingsOf = ({ statements = [] }: Step): Step =>
    sqlStep([{ statements: statements.filter(changesSetting), wantsTransaction: true }]);
  const steps = [
    ...(await stepsAt("connect")),
    ...(!isMigration ? [] : await stepsAt("beforeAll", settingsOf)),
    ...(isMigration ? await stepsAt("beforeEach") : []),
    loaded.step,
    ...(isMigration ? await stepsAt("afterEach") : []),
  ];
  const step: Step = {
    ...loaded.step,
    wantsTransaction: steps.every(({ wantsTransaction }) => wantsTransaction),
    async run(context) {
      for (const each of steps) await each.run(context);
    },
  };
  return { ...loaded, step: steps.length === 1 ? loaded.step : step };
}

/** Its lines are not those of the migration. */
function naming({ path }: MigrationFile, step: Step): Step {
  return {
    ...step,
    async run(context) {
      try {
        await step.run(context);
      } catch (error) {
        const message = `its callback ${shownName(path)} failed at line ${lineIn(path, error)}: ${reasonOf(error)}`;
        throw new SourceError(message, undefined, { cause: (error as Error).cause });
      }
    },
  };
}
