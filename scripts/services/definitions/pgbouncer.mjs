import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PORTS } from "../addresses.mjs";
import { requireProgram } from "../programs.mjs";

// Debian's is in /usr/sbin, which only root has on the PATH.
const FOLDERS = ["/usr/sbin", "/usr/local/sbin", "/usr/local/bin", "/opt/homebrew/bin"];

/** In transaction mode, before the service postgres. It connects on demand, so either may start first. */
export default {
  rootRunsAs: "postgres",
  async local({ host, port, data }) {
    const pgbouncer = requireProgram("pgbouncer", { apt: "pgbouncer", brew: "pgbouncer", folders: FOLDERS });
    const settings = join(data, "pgbouncer.ini");
    const lines = [
      "[databases]",
      `* = host=${host} port=${PORTS.postgres} user=postgres`,
      "[pgbouncer]",
      `listen_addr = ${host}`,
      `listen_port = ${port}`,
      "unix_socket_dir =",
      "auth_type = any",
      "pool_mode = transaction",
      "default_pool_size = 4",
      // A client's next statement then goes to another session, which shows any reliance on one.
      "server_round_robin = 1",
      "server_login_retry = 1",
      "server_idle_timeout = 10",
      "log_connections = 0",
      "log_disconnections = 0",
      "log_stats = 0",
    ];
    writeFileSync(settings, `${lines.join("\n")}\n`, { mode: 0o644 });
    // From version 1.23, SIGTERM waits for every client to leave.
    return { command: [pgbouncer, settings], stopSignal: "SIGINT" };
  },
};
