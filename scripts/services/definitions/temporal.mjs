import { join } from "node:path";
import { obtainTemporalCli } from "../temporal-cli.mjs";

export default {
  // Some tests start a dev server of their own.
  besideDocker: obtainTemporalCli,
  async local(context) {
    const { host, port, data } = context;
    const cli = await obtainTemporalCli(context);
    const flags = [`--ip=${host}`, `--port=${port}`, `--db-filename=${join(data, "temporal.db")}`];
    return {
      command: [cli, "server", "start-dev", "--headless", "--log-level=error", ...flags],
      probe: [cli, "workflow", "count", `--address=${host}:${port}`],
    };
  },
};
