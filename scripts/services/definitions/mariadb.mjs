import { join } from "node:path";
import { requireProgram } from "../programs.mjs";

const MARIADB = { apt: "mariadb-server", brew: "mariadb", folders: ["/usr/sbin", "/usr/libexec"] };

export default {
  rootRunsAs: "mysql",
  async local({ host, port, data, run }) {
    const server = requireProgram("mariadbd", MARIADB);
    const storage = ["--no-defaults", `--datadir=${join(data, "databases")}`, `--tmpdir=${data}`];
    await run(
      requireProgram("mariadb-install-db", MARIADB),
      [...storage, "--auth-root-authentication-method=normal", "--skip-test-db"],
      { cwd: data },
    );
    const network = [`--bind-address=${host}`, `--port=${port}`, `--socket=${join(data, "socket")}`];
    return { command: [server, ...storage, ...network, "--innodb-buffer-pool-size=512M"] };
  },
};
