import { describe, expect, it } from "vitest";
import { readRecording, VERSION, versionsWith } from "./recordings.js";
import { fileOf, type RecordedRun, replay } from "./workflows/histories.js";
import { SCENARIOS } from "./workflows/scenarios.js";

const runsOf = (scenario: string, version = VERSION) =>
  readRecording<RecordedRun[]>(version, fileOf(scenario));

describe.each(Object.keys(SCENARIOS))("%s", (scenario) => {
  it.each(versionsWith(fileOf(scenario)))("replays as %s recorded it", async (version) => {
    const runs = runsOf(scenario, version);
    expect(runs).not.toEqual([]);
    expect(await replay(runs)).toEqual(runs.map(() => undefined));
  });
});

describe("the recorded histories", () => {
  it("have every signal, and every way for a run to end", () => {
    const text = JSON.stringify(Object.keys(SCENARIOS).map((scenario) => runsOf(scenario)));
    for (const signal of ["pause", "resume", "tune", "cancel", "supersede", "requireTarget"])
      expect(text.includes(`"signalName":"${signal}"`), signal).toBe(true);
    for (const end of ["COMPLETED", "FAILED", "CANCEL_REQUESTED", "CONTINUED_AS_NEW"])
      expect(text.includes(`"EVENT_TYPE_WORKFLOW_EXECUTION_${end}"`), end).toBe(true);
  });

  it.each(["backfill-continued", "backfill-long", "deploy-continued", "deploy-long"])(
    "continue as new in %s",
    (scenario) => {
      expect(runsOf(scenario).length).toBeGreaterThan(1);
    },
  );
});

describe("the replay", () => {
  /** To today's code, a history that differs looks as an old one would to code that has changed. */
  it.each([
    ["an activity's name", "deploy-completed", "verifyDeploy", "checkDeploy"],
    ["a signal's name", "backfill-steered", '"signalName":"pause"', '"signalName":"halt"'],
    ["a field of an activity's result", "deploy-completed", '"unmet"', '"early"'],
    ["the number of lanes", "backfill-steered", '"concurrency":3', '"concurrency":2'],
    ["the state that is carried over", "backfill-continued", '"isPaused":true', '"paused":true'],
  ])("fails if %s changed", async (_, scenario, recorded, changed) => {
    const text = JSON.stringify(runsOf(scenario), (field, value: unknown) =>
      field === "data" ? btoa(atob(value as string).replaceAll(recorded, changed)) : value,
    );
    const errors = await replay(JSON.parse(text.replaceAll(recorded, changed)) as RecordedRun[]);
    expect(errors.map((error) => error?.name)).toContain("DeterminismViolationError");
  });
});
