import { afterAll, beforeAll, expect, it } from "vitest";
import type { Context, Place } from "./harness.js";
import { FORMAT_COLLECTION } from "../../../src/engines/index.js";
import { bind, claiming, numbered, refusal } from "./helpers.js";

export function firstUse(context: Context) {
  let place: Place | undefined;
  beforeAll(async () => {
    place = await context.harness.createPlace();
  });
  afterAll(() => place?.destroy());

  it("lets several engines meet an empty place at once", async () => {
    await context.engine.put("first", "elsewhere", {}, {});
    const keys = numbered(4);
    await Promise.all(keys.map((key) => bind(place!.engine(), "first").create(claiming(key, key))));
    expect(await bind(place!.engine(), "first").keys()).toEqual(keys);
  });

  it.each([
    ["a newer format", { version: 2 }, "Upgrade the stopover package"],
    ["another library's format record", { library: "other" }, "did not write"],
  ])("refuses %s, and changes nothing", async (_, change, message) => {
    const opened = place!.engine();
    const record = (await opened.get(FORMAT_COLLECTION, "format")) as object;
    expect(record).toMatchObject({ library: "stopover", version: 1 });
    await opened.put(FORMAT_COLLECTION, "format", { ...record, ...change }, {});
    const late = place!.engine();
    expect((await refusal(late.put("refused", "a", {}, {}), "STORAGE_FORMAT")).message).toContain(message);
    await refusal(late.migration.acquireLock("refused"), "STORAGE_FORMAT");
    expect(await opened.get(FORMAT_COLLECTION, "format")).toEqual({ ...record, ...change });
    await opened.put(FORMAT_COLLECTION, "format", record, {});
    expect(await late.get("refused", "a")).toBeNull();
  });
}
