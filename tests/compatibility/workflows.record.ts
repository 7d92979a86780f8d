import { expect, it } from "vitest";
import { deployIdOf, workflowIdOf } from "../../workflows/messages.js";
import { describeWithService } from "../support/services.js";
import { useTemporal } from "../support/temporal.js";
import { historiesOf } from "../workflows/suite.js";
import { addRecording, VERSION, versionsWith } from "./recordings.js";
import { fileOf, type RecordedRun, replay, toRecordedRun } from "./workflows/histories.js";
import { SCENARIOS } from "./workflows/scenarios.js";

describeWithService("temporal", `the workflows of ${VERSION}`, () => {
  const onShared = useTemporal();
  const onShort = useTemporal({ dynamicConfig: { "limit.historyCount.suggestContinueAsNew": 40 } });

  it.each(Object.keys(SCENARIOS))("have a recording of %s", async (name) => {
    if (versionsWith(fileOf(name)).includes(VERSION)) return;
    const scenario = SCENARIOS[name]!;
    const app = await (scenario.hasShortHistories ? onShort() : onShared());
    for (const id of [
      deployIdOf(app.name),
      workflowIdOf(app.name, undefined),
      workflowIdOf(app.name, "order"),
    ])
      app.workflowIds.add(id);
    const runs: RecordedRun[] = [];
    await scenario.run(app, async ({ workflowId }) => {
      for (const history of await historiesOf(app, workflowId)) runs.push(toRecordedRun(workflowId, history));
    });
    expect(await replay(runs)).toEqual(runs.map(() => undefined));
    addRecording(fileOf(name), runs);
  });
});
