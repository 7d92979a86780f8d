import { realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { entriesOf, requireProgram } from "../programs.mjs";

// Most packages keep the server's programs off the PATH.
export const installations = () => [
  ...entriesOf("/usr/lib/postgresql", /^\d/),
  ...entriesOf("/usr", /^pgsql-/),
  ...entriesOf("/opt/homebrew/opt", /^postgresql/),
  ...entriesOf("/usr/local/opt", /^postgresql/),
];

export default {
  rootRunsAs: "postgres",
  async local({ host, port, data, run }) {
    const folders = installations().map((folder) => join(folder, "bin"));
    const postgres = requireProgram("postgres", { apt: "postgresql", brew: "postgresql@15", folders });
    const beside = (program) => join(dirname(realpathSync(postgres)), program);
    const locale = process.platform === "darwin" ? "en_US.UTF-8" : "C.UTF-8";
    const cluster = ["--username=postgres", "--auth=trust", "--encoding=UTF8", `--locale=${locale}`];
    await run(beside("initdb"), [...cluster, "--no-sync", data], { cwd: data });
    const settings = ["--max_connections=200", "--shared_buffers=512MB", "--unix_socket_directories="];
    return {
      command: [postgres, "-D", data, `--listen_addresses=${host}`, `--port=${port}`, ...settings],
      probe: [beside("pg_isready"), `--host=${host}`, `--port=${port}`, "--username=postgres"],
      // SIGTERM would wait for every client to leave.
      stopSignal: "SIGINT",
    };
  },
};
