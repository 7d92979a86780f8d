// Usage: together.mjs PLAN, the JSON of { servers, setUp }. Runs these commands in the process group that this
// process leads, and ends the group when a server ends or the set-up fails.
import { spawn } from "node:child_process";

const { servers, setUp } = JSON.parse(process.argv[2]);
const endAll = () => process.kill(-process.pid, "SIGKILL");
const start = ([program, ...args]) => spawn(program, args, { stdio: "inherit" }).on("error", endAll);

for (const server of servers) start(server).on("exit", endAll);
start(setUp).on("exit", (code) => code === 0 || endAll());
