import { realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { downloadedFromCondaForge, fromCondaForge } from "../downloads.mjs";
import { entriesOf, findProgram } from "../programs.mjs";

const FALLBACK = "postgresql=15.18";

// Most packages keep the server's programs off the PATH.
const installations = () => [
  ...entriesOf("/usr/lib/postgresql", /^\d/),
  ...entriesOf("/usr", /^pgsql-/),
  ...entriesOf("/opt/homebrew/opt", /^postgresql/),
  ...entriesOf("/usr/local/opt", /^postgresql/),
];

/** The server program that is installed, or else the one that was downloaded in its place. */
export function findPostgres() {
  const folders = installations().map((folder) => join(folder, "bin"));
  return findProgram("postgres", folders) ?? downloadedFromCondaForge(FALLBACK, "postgres");
}

async function launch(postgres, { host, port, data, run }, settings) {
  const beside = (program) => join(dirname(realpathSync(postgres)), program);
  const locale = process.platform === "darwin" ? "en_US.UTF-8" : "C.UTF-8";
  const cluster = ["--username=postgres", "--auth=trust", "--encoding=UTF8", `--locale=${locale}`];
  await run(beside("initdb"), [...cluster, "--no-sync", data], { cwd: data });
  const network = [`--listen_addresses=${host}`, `--port=${port}`, "--unix_socket_directories="];
  return {
    command: [postgres, "-D", data, ...network, ...settings],
    probe: [beside("pg_isready"), `--host=${host}`, `--port=${port}`, "--username=postgres"],
    // SIGTERM would wait for every client to leave.
    stopSignal: "SIGINT",
  };
}

/** A small server of exactly this version, for a few tests. */
export function postgresRelease(version) {
  return {
    rootRunsAs: "postgres",
    async local(context) {
      const postgres = await fromCondaForge(context, `postgresql=${version}`, "postgres");
      if (postgres) return launch(postgres, context, ["--shared_buffers=32MB", "--fsync=off"]);
      throw new Error(
        `Postgres ${version} comes from conda-forge. Start Docker, or put micromamba on the PATH.`,
      );
    },
  };
}

export default {
  rootRunsAs: "postgres",
  async local(context) {
    const postgres = findPostgres() ?? (await fromCondaForge(context, FALLBACK, "postgres"));
    if (postgres) return launch(postgres, context, ["--max_connections=200", "--shared_buffers=512MB"]);
    const install =
      process.platform === "darwin" ? "brew install postgresql@15" : "apt-get install postgresql";
    throw new Error(
      `postgres is not installed. Start Docker, run \`${install}\`, or put micromamba on the PATH.`,
    );
  },
};
