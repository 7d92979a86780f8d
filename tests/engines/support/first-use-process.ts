import type { Engine } from "../../../src/engines/index.js";

/** The child's side of `expectSafeFirstUse`. */
export function serveFirstUse<Address>(open: (address: Address) => { engine: Engine; close(): unknown }) {
  const write = async ({ address, key }: { address: Address; key: string }) => {
    const { engine, close } = open(address);
    try {
      await engine.create("c", key, {}, { i: key });
    } finally {
      await close();
    }
    return "written";
  };
  process.on("message", (message: Parameters<typeof write>[0]) => {
    void write(message)
      .catch(String)
      .then((reply) => process.send?.(reply));
  });
  process.on("disconnect", () => process.exit());
  process.send?.("ready");
}
