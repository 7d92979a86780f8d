import { chownSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { execa, execaSync } from "execa";
import pg from "pg";
import { expect, onTestFinished } from "vitest";
import { findPostgres } from "../../../scripts/services/definitions/postgres.mjs";

const HOST = "127.0.0.1";

/** The server program, which a machine that runs Postgres in Docker may lack. */
export const POSTGRES = findPostgres() as string | undefined;

async function freePort() {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, HOST, resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** A primary of its own, which lasts for the current test, and a way to give it a streaming standby. */
export async function startPrimary() {
  const root = mkdtempSync(join(tmpdir(), "stopover-standby-"));
  const owner = execaSync("id", ["postgres"], { reject: false }).failed ? "nobody" : "postgres";
  const idOf = (flag: string) => Number(execaSync("id", [flag, owner]).stdout);
  // Postgres refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : undefined;
  if (user) chownSync(root, user.uid, user.gid);
  onTestFinished(() => rmSync(root, { recursive: true, force: true, maxRetries: 5 }));
  const run = (program: string, args: string[], reject = true) =>
    execa(join(dirname(realpathSync(POSTGRES!)), program), args, { cwd: root, reject, ...user });

  const serve = async (name: string) => {
    const port = await freePort();
    const settings = [`--listen_addresses=${HOST}`, `--port=${port}`, `--cluster_name=${name}`];
    const quick = ["--unix_socket_directories=", "--fsync=off", "--wal_receiver_status_interval=1s"];
    const server = run("postgres", ["-D", name, ...settings, ...quick, "--wal_level=logical"], false);
    const pools: pg.Pool[] = [];
    const connect = (as = "postgres", database = "postgres") => {
      const pool = new pg.Pool({ host: HOST, port, user: as, database }).on("error", () => undefined);
      pools.push(pool);
      return pool;
    };
    const stop = async () => {
      await Promise.all(pools.splice(0).map((pool) => pool.end()));
      server.kill("SIGQUIT");
      await server;
    };
    onTestFinished(stop);
    const pool = connect();
    await expect.poll(() => pool.query("SELECT 1")).toBeDefined();
    return { port, pool, connect, stop };
  };

  await run("initdb", [
    "--username=postgres",
    "--auth=trust",
    "--encoding=UTF8",
    "--locale=C",
    "--no-sync",
    "primary",
  ]);
  const primary = await serve("primary");
  const startStandby = async () => {
    const source = [`--host=${HOST}`, `--port=${primary.port}`, "--username=postgres"];
    await run("pg_basebackup", [
      ...source,
      "--pgdata=standby",
      "--write-recovery-conf",
      "--checkpoint=fast",
      "--no-sync",
    ]);
    return serve("standby");
  };
  return { ...primary, startStandby };
}
