import { expect } from "vitest";
import { allWorkerLogs, installRuntime } from "../support/temporal.js";
import { freePort } from "./free-port.js";
import { createShop, fail, gate } from "./shop.js";
import { describeWorkflow, HELD, reaches, waiting } from "./suite.js";

const metricsAddress = `127.0.0.1:${await freePort()}`;
installRuntime(metricsAddress);

describeWorkflow("what an operator sees", (test) => {
  test("Temporal's UI has a summary, current details and a memo", async (app) => {
    const shop = await createShop(30);
    let pages = 0;
    const throttle = () => (pages++ === 0 ? undefined : "[lag](x) <b>\n# high");
    await app.startWorker({ store: shop.storeOf(), backfill: { throttle } });
    const run = await app.start({ model: "order", pageSize: 10 });
    const { runId } = await reaches(run, { ...waiting(/lag/), total: expect.any(Number) });

    const handle = app.client.workflow.getHandle(run.workflowId);
    const description = await handle.describe();
    expect(await description.staticSummary()).toBe("Backfill of `order`");
    expect(description.memo).toMatchObject({
      target: { order: { version: 2 } },
      progress: { state: "waiting", runId, migrated: 10 },
    });
    const { currentDetails } = await handle.query<{ currentDetails: string }>("__temporal_workflow_metadata");
    expect(currentDetails.split("\n\n")).toEqual([
      String.raw`**waiting**: throttled\: \[lag\]\(x\) \<b\> \# high`,
      "Model: order",
      expect.stringMatching(/^10 migrated and 0 skipped/),
    ]);
  });

  test("the worker logs and counts its pages and waits", async (app) => {
    const shop = await createShop(20);
    const { throttle, open } = gate(1);
    const store = shop.storeOf({ onStep: ({ id }) => id === "k000003" && fail() });
    await app.startWorker({ store, backfill: { throttle } });
    const run = await app.start({ pageSize: 10 });
    await reaches(run, HELD);
    open();
    const { runId } = await run.result();

    const pages = (await allWorkerLogs()).filter(
      ({ message, meta }) => message === "Page committed" && meta?.run === runId,
    );
    expect(pages.map(({ meta }) => meta)).toMatchObject([
      { model: "order", migrated: 9, skipped: 1, pageMs: expect.any(Number) },
      { model: "order", migrated: 10, skipped: 0 },
    ]);
    const lines = (await (await fetch(`http://${metricsAddress}/metrics`)).text()).split("\n");
    const valueOf = (name: string, label: string) => {
      const line = lines.find((each) =>
        [`${name}{`, label, app.taskQueue].every((part) => each.includes(part)),
      );
      return Number(line?.split(" ").at(-1));
    };
    expect(valueOf("stopover_documents_migrated", 'model="order"')).toBe(19);
    expect(valueOf("stopover_documents_skipped", 'reason="migration_error"')).toBe(1);
    expect(valueOf("stopover_page_duration_count", 'model="order"')).toBe(2);
    expect(valueOf("stopover_waits", 'reason="throttled"')).toBeGreaterThan(0);
  });
});
