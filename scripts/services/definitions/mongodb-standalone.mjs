import { commonFlags, obtain } from "../mongodb/programs.mjs";

export default {
  async local(context) {
    const { host, port, data } = context;
    const storage = [`--dbpath=${data}`, "--wiredTigerCacheSizeGB=0.25"];
    return { command: [await obtain(context, "mongod"), ...storage, ...commonFlags(host, port)] };
  },
};
