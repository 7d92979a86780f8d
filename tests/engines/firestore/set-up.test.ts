import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { STATUS } from "../../../src/engines/firestore/client.js";
import { firestoreEngine } from "../../../src/engines/firestore/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered, refusal } from "../conformance/helpers.js";
import { expectSafeFirstUse } from "../support/processes.js";
import { connect, listen } from "./connect.js";
import { createFirestorePlace, testPlace, watchedPlace } from "./place.js";
import { failWith, watch } from "./requests.js";

describeWithService("firestore", "Firestore set-up and layout", () => {
  it("lets three processes meet an empty database, 20 times over", async () => {
    await expectSafeFirstUse(new URL("fixtures/first-use.ts", import.meta.url), () => {
      const empty = createFirestorePlace();
      return { ...empty, address: empty.projectId };
    });
  });

  it.each(["stopover_documents", "stopover_metadata"])(
    "refuses another library's %s, and writes nothing",
    async (name) => {
      const { database, engine } = testPlace();
      await database.doc(`${name}/theirs`).set({ mine: 1 });
      expect((await refusal(engine().put("c", "a", {}, {}), "STORAGE_FORMAT")).message).toContain(name);
      expect((await database.collectionGroup("stopover_rows").get()).size).toBe(0);
    },
  );

  it("opens a database in use without the right to write", async () => {
    const { place, measure, pending } = await watchedPlace();
    pending.commit = [failWith(STATUS.permissionDenied)];
    expect((await measure(() => place.engine().query("c", {}))).writes).toBe(0);
  });

  it("keeps its layout, under the collections that it is given, and leaves nothing behind", async () => {
    const { database, engine } = testPlace({
      documentsCollection: "tenants/a b/data",
      metadataCollection: "meta",
    });
    const stored = async () => {
      const groups = await Promise.all(
        ["stopover_rows", "stopover_claims"].map((id) => database.collectionGroup(id).get()),
      );
      return Object.fromEntries(groups.flatMap(({ docs }) => docs.map((doc) => [doc.ref.path, doc.data()])));
    };
    const db = bind(engine(), "user");
    await db.setAll([
      item("_a/~", { "by é": "x/y" }, { doc: { n: 1 }, uniqueIndexes: ["by é"] }),
      item("k000006"),
    ]);
    const format = { "meta/~__stopover_format/stopover_rows/format": expect.anything() as unknown };
    expect(await stored()).toEqual({
      ...format,
      "tenants/a b/data/user/stopover_claims/by é~=x~sy": { key: "_a/~" },
      "tenants/a b/data/user/stopover_rows/k000006": expect.objectContaining({
        sample: "-\0k000006",
      }) as unknown,
      "tenants/a b/data/user/stopover_rows/~_a~s~~": {
        key: "_a/~",
        body: '{"n":1}',
        head: expect.stringMatching(/^[\w-]{12} - \[\["by é","x\/y",1\]\]$/) as unknown,
        stamp: "-\0_a/~",
        index: { iby_20_c3a9: "x/y\0_a/~" },
      },
    });
    await db.delete("_a/~");
    await db.delete("k000006");
    expect(await stored()).toEqual(format);
  });

  it("keeps ids and field paths within 1,500 bytes when every character is escaped", async () => {
    const { engine, measure } = await watchedPlace();
    const [name, text] = ["/".repeat(200), "/".repeat(500)];
    const db = bind(engine, "/".repeat(100));
    const { sent } = await measure(() => db.create(item(text, { [name]: text }, { uniqueIndexes: [name] })));
    const names = JSON.stringify(sent).match(/(~s|_2f|~=){100,}/g)!;
    expect(Math.max(...names.map(({ length }) => length))).toBe(1402);
    expect(await db.keys({ index: name })).toEqual([text]);
  });

  it("holds the largest body with the longest entries, and refuses entries that escape to more", async () => {
    const db = bind(testPlace().engine(), "c".repeat(100));
    const doc = { text: "x".repeat(950 * 1024 - 11) };
    const largest = (key: string, character: string) => {
      const names = numbered(32).map((name) => name.padEnd(200, "n"));
      const indexes = Object.fromEntries(names.map((name) => [name, character.repeat(500)]));
      return item(key.repeat(500), indexes, { doc });
    };
    expect(await db.setEach([largest("a", "v"), largest("b", "\x01"), claiming("c", "x")])).toMatchObject({
      persistedKeys: ["a".repeat(500), "c"],
      rejected: [{ reason: "too_large" }],
    });
  });
});

describe("Firestore without a server", () => {
  it("says that it cannot be reached, and leaves no read for the client to retry", async () => {
    const { server, port } = await listen();
    await once(server.close(), "close");
    const database = connect("demo-unreachable", port);
    const { requests } = await watch(database).measure(async () => {
      const { message } = await refusal(firestoreEngine({ database }).get("c", "a"), "UNAVAILABLE");
      expect(message).toContain("Cannot reach Firestore");
    });
    expect(requests).toEqual({ commit: 1 });
    await database.terminate();
  });

  it.each([
    [{ database: undefined }, "needs a database"],
    ...["", "a/b", "a//b", "..", "__x__", 7].map((name) => [
      { documentsCollection: name },
      "documentsCollection must be",
    ]),
    [{ metadataCollection: "" }, "metadataCollection must be"],
    [{ documentCollection: "a" }, 'Did you mean "documentsCollection"'],
  ] as [object, string][])("refuses the options %j", (options, message) => {
    expect(() => firestoreEngine({ database: connect("demo-unused"), ...options })).toThrow(message);
  });
});
