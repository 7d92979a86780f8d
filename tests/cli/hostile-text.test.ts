import { expect, it } from "vitest";
import { commandLine } from "../../cli/command-line.js";
import { LONG } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createSqliteShop } from "./shop.js";

const MODEL = "o'r $(x)\u001b[2J\u202e:%s";
const KEY = "k\u001b]0;title\u0007\t\n\u009b'; --";
const NOTE = "bad \u001b[31m\r\nError: forged postgres://app:hunter2@db/shop";
const UNSAFE = /(?![\n\t])[\p{Cc}\p{Bidi_Control}]/u;

describeWithService("temporal", "hostile model names, keys and messages", () => {
  it("stay text in every command's output, and stay exact in its JSON", LONG, async () => {
    const shop = createSqliteShop({ temporal: "shared", models: [MODEL] });
    await shop.seed([{ key: KEY, data: { number: 1, upgrades: 0, edits: 0, note: NOTE } }], MODEL);
    shop.write({ throttle: NOTE });
    const worker = await shop.startWorker();
    const follower = shop.start("backfill", MODEL);
    await follower.prints("throttled: bad \\u001b[31m\\r\\nError: forged");
    const during = await Promise.all([
      shop.run(["status"]),
      shop.run(["resume", MODEL]),
      shop.run(["pause"]),
    ]);
    shop.remove("throttle");
    const backfill = await follower.child;
    const [failures, json, verify] = await Promise.all([
      shop.run(["failures"]),
      shop.run(["failures", "--json"]),
      shop.run(["verify", MODEL]),
    ]);

    const results = [...during, backfill, failures, json, verify, await worker.stop("SIGTERM")];
    expect(results.map(({ exitCode }) => exitCode)).toEqual([0, 0, 1, 3, 0, 0, 3, 0]);
    for (const { stdout, stderr, command } of results) {
      const output = `${stdout}\n${stderr}`;
      expect(output, command).toContain("\\u001b[2J");
      expect(output, command).not.toMatch(UNSAFE);
      expect(output, command).not.toMatch(/hunter2|^Error: forged/m);
    }
    expect(failures.stdout.split(/[\t\n]/)).toHaveLength(4);
    expect(JSON.parse(json.stdout)).toMatchObject([{ model: MODEL, key: KEY }]);
  });
});

it.each([
  ["order", "`stopover cancel order`"],
  ["it's $(x)", "`stopover cancel 'it'\\''s $(x)'`"],
  ["--json", "`stopover cancel -- --json`"],
])("a suggested command for the model %s is safe to paste", (model, line) => {
  expect(commandLine("cancel", model)).toBe(line);
});
