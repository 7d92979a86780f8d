import { stripVTControlCharacters } from "node:util";
import { describe, expect, it } from "vitest";
import { shellWord } from "../../cli/command-line.js";
import { CLI, LONG, runProgram, watch } from "../support/cli.js";
import { createSqliteShop, oldOrders } from "./shop.js";

const ERASE_LINE = "\u001b[2K";

/** Runs a command in a real pseudo-terminal, through util-linux's `script`. */
function inTerminal(cwd: string, columns: number, command: string) {
  const line = `stty cols ${columns} rows 40; exec ${shellWord(process.execPath)} ${shellWord(CLI)} ${command}`;
  const env = { TERM: "xterm", SHELL: "/bin/sh" };
  return watch(runProgram("script", ["--quiet", "--return", "--command", line, "/dev/null"], { cwd, env }));
}

describe.runIf(process.platform === "linux")("in a terminal", LONG, () => {
  it("the bar makes way for a message, and bar and tables fit a narrow window", async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(400));
    const [first, second] = [shop.hold(150), shop.hold(350)];
    const wide = inTerminal(shop.directory, 120, "backfill --local --page-size 100");
    await wide.prints(/█{6}\S*░{18}\S* running order: 100 of 400 \(25%\)/);
    wide.child.stdin.write("\u0003");
    await wide.prints("Stopping after the batch in hand");
    expect(
      wide
        .output()
        .split("(25%)")
        .findLast((frame) => frame.includes("Stopping"))
        ?.split("Stopping")[0],
    ).toContain(ERASE_LINE);
    first.release();
    expect((await wide.child).exitCode).toBe(3);

    const narrow = inTerminal(shop.directory, 36, "backfill --local --page-size 100");
    await narrow.prints(/░\S*\r\nrunning order: \d00 of 400/);
    second.release();
    expect((await narrow.child).exitCode).toBe(0);

    const status = await inTerminal(shop.directory, 36, "status").child;
    const lines = stripVTControlCharacters(status.stdout).split("\r\n");
    expect(lines.slice(0, 2)).toEqual(["Model order", "  target v2, total 400, outdated 0,"]);
    expect(lines.filter((line) => line.length > 36)).toEqual([]);
  });
});
