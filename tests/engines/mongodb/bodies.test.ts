import fc from "fast-check";
import { expect, it } from "vitest";
import { encodeBody } from "../../../src/engines/kit/codec.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered } from "../conformance/helpers.js";
import { placeForTest } from "./place.js";

function nested(depth: number): unknown {
  return depth === 0 ? new Date(0) : { a: nested(depth - 1) };
}

describeWithService("mongodb", "MongoDB documents", () => {
  it("shows a document's fields to the shell, and lets it filter on them", async () => {
    const place = placeForTest();
    const doc = {
      name: "Ada",
      born: new Date(0),
      tags: [{ n: 1.5 }],
      big: 2n ** 60n,
      photo: Buffer.from("x"),
    };
    await bind(place.engine(), "user").put(claiming("ada", "a@example.com", { doc }));
    const filter = {
      "doc.name": "Ada",
      "doc.born": { $lt: new Date(1) },
      "doc.big": { $type: "long" },
    } as const;
    expect(await place.documents.findOne(filter, { useBigInt64: true, promoteBuffers: true })).toEqual({
      _id: "user/ada",
      collection: "user",
      doc,
      token: expect.any(String) as unknown,
      stamp: "-\0ada",
      entries: '[["u","a@example.com",1]]',
      indexes: { "user/u": "a@example.com\0ada" },
      claims: ["user/u/a@example.com"],
    });
  });

  it.each<[string, "doc" | "json", unknown]>([
    ["odd names", "doc", JSON.parse('{"":1,"a.b":2,"_id":[3],"__proto__":{"a":1},"toBSON":4,"2":5,"1":6}')],
    ["odd text", "doc", { text: ["a\0b", "\ufeffx", "\ufffd", "$a"] }],
    ["extreme numbers", "doc", { n: [2 ** 31, 2 ** 53, 1.23e40, 5e-324, 1n, -(2n ** 63n)] }],
    ["extreme dates", "doc", { dates: [new Date(-8.64e15), new Date(8.64e15)] }],
    ["90 levels", "doc", nested(90)],
    ["the array that grows most in BSON", "doc", { list: Array<number>(1024 * 1024 - 10).fill(0) }],
    ["91 levels", "json", nested(91)],
    ["a larger array", "json", { list: Array<number>(2 * 1024 * 1024).fill(0) }],
    ["a DBRef's shape", "json", { link: { $ref: "a", $id: 1 } }],
    ["a BSON value's shape", "json", { id: { _bsontype: "ObjectId" } }],
    ["NUL in a name", "json", { "a\0": 1 }],
    ["a lone surrogate in a name", "json", { "\ud800": 1 }],
    ["a lone surrogate", "json", { text: "\udc00" }],
    ["a bigint past 64 bits", "json", { n: 2n ** 63n }],
    ["a plain Uint8Array", "json", { bytes: new Uint8Array(1) }],
  ])("stores %s in the field %s", async (_, field, doc) => {
    const place = placeForTest();
    const driver = place.driver();
    const db = bind(place.engine(), "c");
    await db.create(item("a", {}, { doc }));
    await db.update(item("a", {}, { doc }));
    const [row] = await driver.read("c", ["a"]);
    expect(row?.body === encodeBody(doc, Infinity)).toBe(true);
    expect(await place.documents.countDocuments({ [field]: { $exists: true } })).toBe(1);
  });

  it("gives back the very text of random documents", async () => {
    const place = placeForTest();
    const text = fc.oneof(fc.string(), fc.string({ unit: "binary" }));
    const leaves = [text, fc.double({ noNaN: true, noDefaultInfinity: true }), fc.integer(), fc.boolean()];
    const tagged = [
      fc.date({ noInvalidDate: true }),
      fc.bigInt(-(2n ** 63n), 2n ** 63n),
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    ];
    const docs = fc.sample(fc.object({ key: text, values: [...leaves, ...tagged, fc.constant(null)] }), {
      seed: 4,
      numRuns: 300,
    });
    const keys = numbered(docs.length);
    await bind(place.engine(), "c").setAll(docs.map((doc, n) => item(keys[n]!, {}, { doc })));
    const bodies = new Map((await place.driver().read("c", keys)).map(({ key, body }) => [key, body]));
    expect(keys.map((key) => bodies.get(key))).toEqual(docs.map((doc) => encodeBody(doc, Infinity)));
    expect(await place.documents.countDocuments({ doc: { $exists: true } })).toBeGreaterThan(200);
  });

  it("splits a batch that fits the kit's limit as JSON, but not a command as BSON", async () => {
    const place = placeForTest();
    const doc = { list: Array<number>(500_000).fill(0) };
    await bind(place.engine(), "c").setAll(numbered(4).map((key) => item(key, {}, { doc })));
    expect(await place.documents.countDocuments({ "doc.list.499999": 0 })).toBe(4);
  });
});
