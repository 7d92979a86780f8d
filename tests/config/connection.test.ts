import { writeFileSync } from "node:fs";
import { createServer as createHttp2Server } from "node:http2";
import { createServer, type AddressInfo, type Server } from "node:net";
import { join } from "node:path";
import { NativeConnection } from "@temporalio/worker";
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { connectClient } from "../../client/connection.js";
import { embeddedTemporalSettings, resolveTemporalSettings } from "../../client/settings.js";
import { temporaryFolder } from "../support/cli.js";
import { describeWithService, serviceAddress } from "../support/services.js";

const KEY = "key-hunter2";
let profileFile: string;

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (name.startsWith("TEMPORAL_")) vi.stubEnv(name, undefined);
  profileFile = join(temporaryFolder(), "temporal.toml");
  vi.stubEnv("TEMPORAL_CONFIG_FILE", profileFile);
});
afterEach(() => void vi.unstubAllEnvs());

function setEnv(variables: Record<string, string>) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(`TEMPORAL_${name}`, value);
}

async function listen(server: Server) {
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close());
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function failure(given: { address?: string; namespace?: string }, code = "UNAVAILABLE") {
  const attempt = async () => connectClient(resolveTemporalSettings(given));
  const error: unknown = await attempt().catch((thrown: unknown) => thrown);
  expect(error).toMatchObject({ code });
  const { message } = error as Error;
  expect(message).not.toContain("hunter2");
  return message;
}

describe("settings", () => {
  it("come from what is given, then the environment, then the profile", () => {
    writeFileSync(profileFile, `[profile.prod]\naddress = "file:1"\nnamespace = "file"\napi_key = "${KEY}"`);
    setEnv({ PROFILE: "prod", ADDRESS: "env:1" });
    expect(resolveTemporalSettings({})).toEqual({
      address: "env:1",
      namespace: "file",
      connectionOptions: { address: "env:1", apiKey: KEY, tls: true },
    });
    const given = { address: "given:1", namespace: "given" };
    expect(resolveTemporalSettings(given)).toMatchObject({
      ...given,
      connectionOptions: { address: "given:1" },
    });
  });

  it("carry no credentials to the embedded server", () => {
    setEnv({ ADDRESS: "", API_KEY: KEY, NAMESPACE: "cloud", TLS_CLIENT_CERT_PATH: "absent" });
    expect(resolveTemporalSettings({})).toEqual({
      address: undefined,
      namespace: "default",
      connectionOptions: {},
    });
    expect(embeddedTemporalSettings("127.0.0.1:1").connectionOptions).toEqual({ address: "127.0.0.1:1" });
  });

  it("take an empty variable as unset", () => {
    setEnv({ API_KEY: "", TLS_SERVER_NAME: "" });
    expect(resolveTemporalSettings({ address: "a:1" }).connectionOptions).toEqual({ address: "a:1" });
  });

  it.each(["https://a:1", "me:hunter2@a:1", "a:70000"])("refuse the address %s", (address) => {
    expect(() => resolveTemporalSettings({ address })).toThrow(/^(?!.*hunter2).*must be host:port/);
  });

  it("name the line of a broken profile without quoting it", async () => {
    writeFileSync(profileFile, `[profile.default]\napi_key = ${KEY}`);
    expect(await failure({}, "INVALID_CONFIG")).toContain("line 2");
  });
});

describe("a failed connection names its cause", () => {
  it("nothing listening", async () => {
    const server = createServer();
    const address = await listen(server);
    server.close();
    expect(await failure({ address })).toMatch(
      new RegExp(`at ${address}: .*ECONNREFUSED.*server is running`),
    );
  });

  it("a server that never answers", async () => {
    expect(await failure({ address: await listen(createServer()) })).toContain("no answer within 5 s");
  });

  it("an embedded server is given longer to answer", async () => {
    const settings = embeddedTemporalSettings(await listen(createServer()));
    expect(settings.connectTimeoutMs).toBe(60_000);
    await expect(connectClient({ ...settings, connectTimeoutMs: 200 })).rejects.toThrow("within 0.2 s");
  });

  it.each([
    [16, "refused the credentials"],
    [2, "bad Bearer ***"],
  ])("gRPC status %i, which quotes the key", async (status, cause) => {
    const server = createHttp2Server().on("stream", (stream, { authorization }) => {
      const headers = { "grpc-status": status, "grpc-message": `bad ${authorization}` };
      stream.respond({ "content-type": "application/grpc", ...headers }, { endStream: true });
    });
    setEnv({ API_KEY: KEY, TLS: "false" });
    expect(await failure({ address: await listen(server) })).toContain(cause);
  });

  it.each([
    [{ TLS_SERVER_CA_CERT_PATH: "absent.pem" }, "absent.pem can't be read (ENOENT)"],
    [{ TLS_SERVER_CA_CERT_PATH: `-----BEGIN ${KEY}` }, "file can't be read"],
    [{ TLS_CLIENT_CERT_DATA: KEY, TLS_CLIENT_KEY_DATA: KEY }, "TEMPORAL_TLS_* certificate"],
  ])("a bad certificate (%#)", async (variables, cause) => {
    setEnv(variables);
    expect(await failure({ address: await listen(createServer()) })).toContain(cause);
  });
});

describeWithService("temporal", "with a real server", () => {
  const address = Object.values(serviceAddress("temporal")).join(":");

  it("one set of settings serves the client and the worker's connection", async () => {
    setEnv({ ADDRESS: address, GRPC_META_TEAM: "shop" });
    const settings = resolveTemporalSettings({});
    const connected = await connectClient(settings);
    expect(await connected.client.workflow.count("WorkflowId = 'absent'")).toMatchObject({ count: 0 });
    await connected.close();
    await (await NativeConnection.connect(settings.connectionOptions)).close();
  });

  it("an unknown namespace is named", async () => {
    expect(await failure({ address, namespace: "absent" })).toContain('no namespace "absent"');
  });

  it("TLS to a server without it is pointed out", async () => {
    setEnv({ API_KEY: KEY });
    expect(await failure({ address })).toMatch(/^[^\n]*TLS, which is on here[^\n]*$/);
  });
});
