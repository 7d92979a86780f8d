import { existsSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { createProject, LONG } from "../support/cli.js";
import { createShop, createSqliteShop, oldOrders } from "./shop.js";
import { freeAddress, silentServer } from "./sockets.js";

const SECRET = "hunter2-hunter2";

/** Runs the commands side by side, and checks that each fails alike, in a few lines and as one JSON value. */
async function expectFailures(
  shop: ReturnType<typeof createShop>,
  commands: string[],
  expected: { exitCode: number; code: string; message: RegExp; env?: Record<string, string> },
) {
  const { exitCode, code, message, env } = expected;
  const check = async (command: string) => {
    const result = await shop.run([...command.split(" "), "--json"], env);
    expect(result.stderr, command).toMatch(message);
    expect(result.stderr.split("\n").length, command).toBeLessThanOrEqual(3);
    expect(JSON.parse(result.stdout), command).toMatchObject({ error: { code } });
    expect(result.exitCode, command).toBe(exitCode);
    expect(result.stdout + result.stderr, command).not.toContain(SECRET);
  };
  await Promise.all(commands.map(check));
  expect(existsSync(shop.path(".stopover"))).toBe(false);
}

it.each([
  ["backfill --concurrency 0", "from 1 to 64"],
  ["backfill --page-size -5", "from 1 to 100000"],
  ["backfill --max-docs-per-second 1e99", "from 0.01 to"],
  ["backfill --max-skipped 1.5", "a whole number from 0"],
  ["backfill --lock-ttl-ms 99999999999", "to 86400000"],
  ["dashboard --port 65536", "a port from 1 to 65535"],
  ["dashboard --temporal-ui localhost:8233", "It must be a URL"],
  ["backfill --local --detach", "cannot be used with"],
  ["tune --concurrency 0x10", "from 1 to 64"],
  ["tune", "Say what to change"],
  ["verify --wait 10", "with a unit, such as 30s"],
  ["failures --limit 0", "a whole number from 1"],
  ["worker --metrics 9464", "ip:port, such as"],
  ["worker --metrics 127.0.0.999:9464", "ip:port, such as"],
])("`%s` is refused before any config is looked for", async (command, remedy) => {
  const { exitCode, stdout, stderr } = await createProject().run(command.split(" "));
  expect(stderr).toContain(remedy);
  expect([exitCode, stdout]).toEqual([2, ""]);
});

describe("nothing changes, and the remedy is named, for", LONG, () => {
  it("a mistyped config key", async () => {
    const shop = createSqliteShop({ backfill: { concurency: 2 } });
    await shop.seed(oldOrders(5));
    const before = shop.dataVersion();
    const message = /migrate\.config\.mjs.*concurency.*concurrency/s;
    await expectFailures(shop, ["backfill", "worker"], { exitCode: 2, code: "INVALID_CONFIG", message });
    expect(shop.dataVersion()).toBe(before);
  });

  it("a dashboard that others could reach with no token", async () => {
    await expectFailures(createShop(), ["dev --port 0 --allow-host ops.example"], {
      exitCode: 2,
      code: "INVALID_ARGUMENT",
      message: /needs a token\. Set STOPOVER_DASHBOARD_TOKEN/,
    });
  });

  it("an unknown model", async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(5));
    const before = shop.dataVersion();
    await expectFailures(shop, ["backfill ordr", "verify ordr", "failures ordr", "cancel ordr"], {
      exitCode: 2,
      code: "INVALID_ARGUMENT",
      message: /Unknown model "ordr"\. Did you mean "order"\?/,
    });
    expect(shop.dataVersion()).toBe(before);
  });

  const refusing = async () => ({ address: await freeAddress() });

  it.each([
    ["refuses connections", refusing, /Cannot reach Postgres at .*refused.*Check that it is running/],
    ["stays silent", silentServer, /did not answer within 10 s\. Check that the database is running/],
  ])("a database that %s", async (_, listen, message) => {
    const shop = createShop({
      postgres: { url: `postgres://app:${SECRET}@${(await listen()).address}/shop` },
    });
    const commands = [
      "backfill",
      "backfill --local",
      "worker",
      "status",
      "verify --wait 1h",
      "failures",
      "cancel",
    ];
    const [verbose] = await Promise.all([
      shop.run(["status", "--verbose"]),
      expectFailures(shop, commands, { exitCode: 1, code: "UNAVAILABLE", message }),
    ]);
    expect(verbose.stderr).toMatch(/^ +at /m);
    expect(verbose.stderr).not.toContain(SECRET);
  });

  it.each([
    [
      "refuses connections",
      refusing,
      /Can't use Temporal at .*ECONNREFUSED.*Check that the server is running/,
    ],
    [
      "stays silent",
      silentServer,
      /Can't use Temporal at .*no answer within 5 s.*Check that the server is running/,
    ],
  ])("a Temporal that %s, which status does without", async (_, listen, message) => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(5));
    const before = shop.dataVersion();
    const env = { TEMPORAL_ADDRESS: (await listen()).address, TEMPORAL_API_KEY: SECRET };
    const [status] = await Promise.all([
      shop.run(["status"], env),
      expectFailures(shop, ["backfill", "backfill --detach", "worker", "pause"], {
        exitCode: 1,
        code: "UNAVAILABLE",
        message,
        env,
      }),
    ]);
    expect(status.exitCode).toBe(0);
    expect(status.stdout).toMatch(/v1: 5\n[^]*Workflows are not shown\./);
    expect(status.stdout).toMatch(message);
    expect(status.stdout).not.toContain(SECRET);
    expect(shop.dataVersion()).toBe(before);
  });
});
