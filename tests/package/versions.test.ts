import { readFileSync } from "node:fs";
import { afterEach, describe, expect, it, vi } from "vitest";
import { findInstalled } from "../../src/support/installed-version.js";
import {
  checkClientVersion,
  OLDEST_TEMPORAL_SDK,
  SUPPORTED_CLIENTS,
} from "../../src/support/supported-clients.js";
import { checkWholeTemporalSdk } from "../../src/support/temporal-sdk.js";
import { DATABASE_CLIENTS, manifest, TEMPORAL_PACKAGES } from "./install.js";

vi.mock(import("../../src/support/installed-version.js"), { spy: true });
const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => undefined);
afterEach(() => {
  warn.mockClear();
  vi.mocked(findInstalled).mockReset();
});

describe("the table of supported versions", () => {
  it("has every peer, and the manifest narrows none", () => {
    expect(DATABASE_CLIENTS).toEqual(Object.keys(SUPPORTED_CLIENTS));
    expect(manifest.peerDependencies).toEqual({
      ...Object.fromEntries(DATABASE_CLIENTS.map((name) => [name, "*"])),
      // npm installs these by itself, and must not choose another major version.
      ...Object.fromEntries(TEMPORAL_PACKAGES.map((name) => [name, "^1.0.0"])),
    });
  });

  it.each(Object.entries(SUPPORTED_CLIENTS))("takes in the %s that the suites run", (name) => {
    const version = findInstalled(name)?.version;
    expect(version).toMatch(/^\d+\.\d+/);
    checkClientVersion(name as keyof typeof SUPPORTED_CLIENTS, version);
    expect(warn).not.toHaveBeenCalled();
  });

  it("is the one in the docs", () => {
    const docs = readFileSync(new URL("../../docs/configuration.md", import.meta.url), "utf8");
    const rows = [...docs.matchAll(/^\| `(\S+)` +\| ([\d.]+) +\| (\d+)\.x +\|$/gm)].map((row) =>
      row.slice(1),
    );
    expect(rows).toEqual([
      ...Object.entries(SUPPORTED_CLIENTS).map(([name, { oldest, newestMajor }]) => [
        name,
        oldest,
        `${newestMajor}`,
      ]),
      ["@temporalio/*", OLDEST_TEMPORAL_SDK, "1"],
    ]);
  });
});

describe("a database client", () => {
  const { oldest, newestMajor } = SUPPORTED_CLIENTS.mongodb;

  it.each([oldest, `${newestMajor}.100.0`, `${newestMajor}.1.0-beta.1`, "unknown", undefined])(
    "%s passes",
    (version) => {
      checkClientVersion("mongodb", version);
      expect(warn).not.toHaveBeenCalled();
    },
  );

  it("that is too old is refused by name", () => {
    expect(() => checkClientVersion("mongodb", "3.7.4")).toThrow(
      `mongodb 3.7.4 is too old: Stopover needs mongodb ${oldest} or later`,
    );
  });

  it("that is newer is named once", () => {
    for (let turn = 0; turn < 2; turn++) checkClientVersion("mongodb", "100.0.0");
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/^mongodb 100\.0\.0 is newer/), expect.anything()],
    ]);
  });
});

describe("Temporal's SDK", () => {
  function check(usual: string | undefined, others: Record<string, string> = {}) {
    vi.mocked(findInstalled).mockImplementation((name) => {
      const version = others[name.replace("@temporalio/", "")] ?? usual;
      return version === undefined ? undefined : { version };
    });
    checkWholeTemporalSdk(() => true);
  }

  it.each([OLDEST_TEMPORAL_SDK, "1.100.0", undefined])("%s passes", (version) => {
    check(version);
    expect(warn).not.toHaveBeenCalled();
  });

  it("is refused if any part is too old", () => {
    expect(() => check("1.22.0", { client: "1.9.3" })).toThrow("too old (@temporalio/client 1.9.3)");
  });

  it("is refused if its worker cannot be trusted with its workflows", () => {
    expect(() => check("1.28.0", { worker: "1.22.0" })).toThrow(
      /mixed versions.*`npm install( @temporalio\/\w+@1\.22\.0){4}`/,
    );
  });

  it.each<Record<string, string>>([{ client: "1.22.0" }, { workflow: "1.27.0" }])(
    "is named if it is mixed with %j",
    (others) => {
      check("1.28.0", others);
      expect(warn.mock.calls).toEqual([[expect.stringContaining("mixed versions"), expect.anything()]]);
    },
  );
});
