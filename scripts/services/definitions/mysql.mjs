import { join } from "node:path";
import { fromCondaForge } from "../downloads.mjs";

export default {
  rootRunsAs: "mysql",
  async local(context) {
    const { host, port, data, run } = context;
    // Not the installed mysqld: on Debian that is MariaDB.
    const server = await fromCondaForge(context, "mysql-server=8.4.2", "mysqld");
    if (!server)
      throw new Error("MySQL comes from conda-forge. Start Docker, or put micromamba on the PATH.");
    const storage = ["--no-defaults", `--datadir=${join(data, "databases")}`, `--tmpdir=${data}`];
    await run(server, [...storage, "--initialize-insecure"], { cwd: data });
    // The X plugin would listen on every interface.
    const network = [
      `--bind-address=${host}`,
      `--port=${port}`,
      `--socket=${join(data, "socket")}`,
      "--mysqlx=OFF",
    ];
    const pidFile = join(data, "pid");
    return {
      command: [server, ...storage, ...network, `--pid-file=${pidFile}`, "--innodb-buffer-pool-size=512M"],
      // The port opens before the grant tables are read, and this file is written after.
      probe: ["test", "-s", pidFile],
    };
  },
};
