import { commonFlags, memberFlags, obtain, readyCommand } from "../mongodb/programs.mjs";

/** A replica set of one member. */
export default {
  async local(context) {
    const { host, port, data } = context;
    const storage = [`--dbpath=${data}`, "--wiredTigerCacheSizeGB=1", ...memberFlags("stopover")];
    return {
      command: [await obtain(context, "mongod"), ...storage, ...commonFlags(host, port)],
      probe: readyCommand(`${host}:${port}`),
      // On SIGTERM a member first waits for its clients to leave.
      stopSignal: "SIGKILL",
    };
  },
};
