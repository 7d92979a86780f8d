import { requireProgram } from "../programs.mjs";

export default {
  async local({ host, port }) {
    const server = requireProgram("redis-server", { apt: "redis-server", brew: "redis" });
    return { command: [server, "--bind", host, "--port", String(port), "--save", ""] };
  },
};
