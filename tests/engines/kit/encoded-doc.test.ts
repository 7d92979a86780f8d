import { expect, it } from "vitest";
import { encodeAhead, encodedDocOf, peekDoc, withEncodedDoc } from "../../../src/engines/kit/encoded-doc.js";
import { toContent } from "../../../src/engines/kit/rows.js";

const item = () => encodeAhead({ key: "k", doc: { at: new Date(0), n: 1 }, indexes: {} });
const stored = (n: number) => `{"at":{"$date":"1970-01-01T00:00:00.000Z"},"n":${n}}`;

it("looks like a plain document", () => {
  const held = () => withEncodedDoc({ key: "k" }, '{"n":1}');
  for (const seen of [held(), { ...held() }, structuredClone(held()), JSON.parse(JSON.stringify(held()))])
    expect(seen).toStrictEqual({ key: "k", doc: { n: 1 } });
});

it("stays text after a peek, and shows a peek what a wrapper has changed", () => {
  const document = withEncodedDoc({}, '{"n":1}');
  expect([peekDoc(document), encodedDocOf(document)]).toEqual([{ n: 1 }, '{"n":1}']);
  Object.assign(document.doc as object, { n: 2 });
  expect([peekDoc(document), encodedDocOf(document)]).toEqual([{ n: 2 }, undefined]);
});

it("stores what a wrapper of the engine has made of an item", () => {
  const [changed, replaced, doc] = [item(), item(), { at: new Date(0), n: 2 }];
  Object.assign(changed.doc as object, doc);
  replaced.doc = doc;
  expect([item(), changed, replaced, { ...item(), doc }].map((each) => toContent(each, 100).body)).toEqual(
    [1, 2, 2, 2].map(stored),
  );
});

it("leaves it to the write to refuse a document", () => {
  expect(() => toContent(item(), 10)).toThrow(/limit of 10 bytes/);
  const unstorable = encodeAhead({ key: "k", doc: { n: Number.NaN }, indexes: {} });
  expect(() => toContent(unstorable, 100)).toThrow(/NaN/);
});
