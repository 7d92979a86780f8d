import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync, chmodSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { execa } from "execa";
import { expect, it, onTestFinished } from "vitest";

const DOWNLOADS = new URL("../../scripts/services/downloads.mjs", import.meta.url).href;

/** It notes each call, and fills the prefix with a program that only its owner may run. */
const MICROMAMBA = `#!/bin/sh
echo call >>"$XDG_CACHE_HOME/calls"
if [ -n "$DIE" ]; then kill -9 $PPID; exit; fi
bin="\${4#--prefix=}/bin"
umask 077 && sleep 0.5 && mkdir -p "$bin" && touch "$bin/tool" && chmod u+x "$bin/tool"
`;

const DOWNLOAD = `
import { execFileSync } from "node:child_process";
const { fromCondaForge } = await import(${JSON.stringify(DOWNLOADS)});
const context = { announce() {}, run: async (program, args) => execFileSync(program, args) };
console.log(await fromCondaForge(context, "tool=1", "tool"));
`;

it("downloads once for several processes, after one that was killed, and for any user to run", async () => {
  const cache = mkdtempSync(join(tmpdir(), "stopover-downloads-"));
  onTestFinished(() => rmSync(cache, { recursive: true, force: true }));
  chmodSync(cache, 0o755);
  writeFileSync(join(cache, "micromamba"), MICROMAMBA, { mode: 0o755 });
  const download = (env = {}) =>
    execa(process.execPath, ["--input-type=module", "--eval", DOWNLOAD], {
      env: { XDG_CACHE_HOME: cache, PATH: `${cache}${delimiter}${process.env.PATH}`, ...env },
    });

  await expect(download({ DIE: "1" })).rejects.toMatchObject({ signal: "SIGKILL" });
  const results = await Promise.all([download(), download(), download()]);
  expect(results.map(({ stdout }) => statSync(stdout).mode & 0o005)).toEqual([0o005, 0o005, 0o005]);
  expect(readFileSync(join(cache, "calls"), "utf8")).toBe("call\ncall\n");
});
