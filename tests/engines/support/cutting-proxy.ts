import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/**
 * Passes traffic to a test server until it is closed or the test ends. In place of the reply to the first request
 * that holds `marker`, it cuts the connection.
 */
export async function startCuttingProxy(target: { host: string; port: number }, marker?: string) {
  const sockets = new Set<Socket>();
  const server = createServer((client) => {
    sockets.add(client);
    const upstream = connect(target.port, target.host);
    let isMarked = false;
    client.on("data", (data: Buffer) => {
      isMarked ||= marker !== undefined && proxy.cuts === 0 && data.includes(marker);
      upstream.write(data);
    });
    upstream.on("data", (data: Buffer) => {
      if (!isMarked) return void client.write(data);
      proxy.cuts++;
      client.destroy();
      upstream.destroy();
    });
    client.on("error", () => undefined).on("close", () => upstream.destroy());
    upstream.on("error", () => undefined).on("close", () => client.destroy());
  });
  const proxy = {
    port: 0,
    cuts: 0,
    /** Listens again on the same port. */
    async open() {
      await once(server.listen(proxy.port, "127.0.0.1"), "listening");
      proxy.port = (server.address() as AddressInfo).port;
    },
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  await proxy.open();
  onTestFinished(() => proxy.close());
  return proxy;
}
