import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { execa } from "execa";
import { onTestFinished, vi } from "vitest";
import { temporaryFolder } from "../support/cli.js";

// Before any test changes the PATH.
const { PATH } = process.env;

/** Becomes the HTTPS proxy of the processes that a test starts. It passes nothing on, so no request leaves the machine. */
export async function startProxy(onTunnel: (socket: Duplex) => void) {
  const targets: string[] = [];
  const sockets = new Set<Duplex>();
  const server = createServer().on("connect", ({ url = "" }, socket) => {
    targets.push(url);
    sockets.add(socket.on("error", () => undefined));
    onTunnel(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  for (const name of ["HTTPS_PROXY", "https_proxy"]) vi.stubEnv(name, url);
  for (const name of ["NO_PROXY", "no_proxy"]) vi.stubEnv(name, undefined);
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(close);
  return { targets, close };
}

/** A proxy that answers for Temporal's download host. The test sends the archive, whose binary holds `content`. */
export async function startDownloadHost(content: string) {
  const cwd = temporaryFolder();
  const read = (name: string) => readFileSync(join(cwd, name));
  const certificate = [
    ...["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1"],
    ...["-keyout", "key.pem", "-out", "cert.pem", "-subj", "/CN=temporal.download"],
    ...["-addext", "subjectAltName=DNS:temporal.download", "-addext", "basicConstraints=CA:FALSE"],
  ];
  await execa("openssl", certificate, { cwd, env: { PATH } });
  vi.stubEnv("SSL_CERT_FILE", join(cwd, "cert.pem"));
  writeFileSync(join(cwd, "temporal"), content);
  await execa("tar", ["czf", "cli.tar.gz", "temporal"], { cwd, env: { PATH } });

  const paths: string[] = [];
  const host = createTlsServer({ key: read("key.pem"), cert: read("cert.pem") });
  const asked = new Promise<ServerResponse>((resolve) =>
    host.on("request", ({ url = "" }, response) => {
      paths.push(url.replace(/\?.*/, ""));
      const where = { archiveUrl: "https://temporal.download/cli.tar.gz", fileToExtract: "temporal" };
      if (url.endsWith(".tar.gz")) resolve(response);
      else response.end(JSON.stringify(where));
    }),
  );
  await startProxy((socket) => {
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    host.emit("connection", socket);
  });
  return { paths, asked, sendArchive: async () => void (await asked).end(read("cli.tar.gz")) };
}
