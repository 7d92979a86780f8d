import type mysql from "mysql2/promise";
import { expect } from "vitest";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { bind, byBytes, claiming, item, refusal, target } from "../conformance/helpers.js";
import { type CONNECTION, connectionForTest, placeForTest } from "./place.js";

const TEXTS = [
  "a",
  "A",
  "a ",
  "'",
  "\\",
  "\\'",
  '"',
  "?",
  ":length",
  "é",
  "中",
  "😀",
  "\ufeff",
  "x".repeat(500),
].sort(byBytes);

/** Writes hostile text over a connection with these settings, and reads it over that one and a plain one. */
export async function expectSameBytes(
  address: typeof CONNECTION,
  config: mysql.ConnectionOptions,
  statement?: string,
) {
  const { database, engine: plain } = placeForTest(undefined, address);
  const client = await connectionForTest({ ...address, ...config });
  if (statement) await client.query(statement);
  const engine = mySqlEngine({ client, database });
  const db = bind(engine, "c'😀");
  await db.setAll(TEXTS.map((text, n) => claiming(text, `'\\😀${n}`)));
  await db.setAll(TEXTS.map((text) => claiming(text, text)));
  await db.put(item("😀 other", { empty: "" }));
  await refusal(db.put(claiming("rival", "😀")), "UNIQUE_VIOLATION");
  for (const reader of [db, bind(plain(), "c'😀")]) {
    expect((await reader.query({ index: "u" })).documents).toMatchObject(
      TEXTS.map((key) => ({ key, doc: { value: key } })),
    );
    expect(await reader.keys({ index: "empty", filter: { value: "" } })).toEqual(["😀 other"]);
  }
  expect((await engine.migration.sampleOutdated("c'😀", target(2))).keys).toHaveLength(TEXTS.length + 1);
  expect(Math.abs((await engine.migration.acquireLock("c"))!.acquiredAt - Date.now())).toBeLessThan(60_000);
}
