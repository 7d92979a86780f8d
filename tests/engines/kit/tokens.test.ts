import { expect, it } from "vitest";
import { NO_ENTRIES } from "../../../src/engines/kit/entries.js";
import { planWrite } from "../../../src/engines/kit/rows.js";
import { fromWriteToken, nextToken, toWriteToken, traceWrite } from "../../../src/engines/kit/tokens.js";

const head = (token: string) => ({ key: "k", token, stamp: "-", entries: '[["a b","] \u2028",1]]' });
const after = (token: string, writes: number): string =>
  writes ? after(nextToken(token), writes - 1) : token;
const content = { body: "{}", stamp: "-", entries: NO_ENTRIES };

it("stays within 72 characters, and carries the row's head to the caller and back", () => {
  const token = after(nextToken(), 50);
  expect(token).toMatch(/^[\w-]{72}$/);
  expect(fromWriteToken("k", toWriteToken(head(token)))).toEqual(head(token));
});

it("traces an update through five later writes", () => {
  const start = after(nextToken(), 10);
  const write = planWrite("k", head(start), content);
  const trace = (token: string) => traceWrite(write, head(token));
  expect(trace(start)).toBe("pending");
  expect([0, 5, 6].map((writes) => trace(after(write.row!.token, writes)))).toEqual([
    "written",
    "written",
    "untraceable",
  ]);
  expect([1, 5, 6].map((writes) => trace(after(start, writes)))).toEqual([
    "conflict",
    "conflict",
    "untraceable",
  ]);
  expect([traceWrite(write, undefined), trace(nextToken())]).toEqual(["erased", "erased"]);
});

it("traces creates and deletes", () => {
  const create = planWrite("k", undefined, content);
  expect([traceWrite(create, undefined), traceWrite(create, head(nextToken()))]).toEqual([
    "pending",
    "conflict",
  ]);
  const start = nextToken();
  const remove = planWrite("k", head(start), null);
  const rows = [undefined, head(nextToken()), head(nextToken(start))];
  expect(rows.map((row) => traceWrite(remove, row))).toEqual(["written", "written", "conflict"]);
});
