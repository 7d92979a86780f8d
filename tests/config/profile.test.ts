import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadClientConnectConfig } from "@temporalio/envconfig";
import fc from "fast-check";
import { expect, it } from "vitest";
import { readProfile, readTls } from "../../client/profile.js";
import { temporaryFolder } from "../support/cli.js";

/** The result with its bytes as text and without what is unset, or that there was none. */
function outcomeOf(read: () => object): unknown {
  try {
    const text = JSON.stringify(read(), function (this: Record<string, unknown>, name, value: unknown) {
      const raw = this[name];
      return raw instanceof Uint8Array ? Buffer.from(raw).toString() : value;
    });
    return JSON.parse(text);
  } catch {
    return "refused";
  }
}

it("Temporal's standard settings are read as its own SDK reads them", () => {
  const home = temporaryFolder();
  const write = (folder: string, name: string, content: string) => {
    mkdirSync(join(home, folder), { recursive: true });
    writeFileSync(join(home, folder, name), content);
    return join(home, folder, name);
  };
  const pem = write(".", "a.pem", "from a file");
  const profiles = (host: string) => `
    [profile.default]
    address = "${host}:1"
    [profile.key]
    namespace = "shop"
    api_key = "secret"
    grpc_meta = { Team_Name = "a", x-other = "b" }
    [profile.mtls.tls]
    client_cert_path = ${JSON.stringify(pem)}
    client_key_data = "key"
    server_name = "${host}"
    [profile.plain]
    api_key = "secret"
    tls = { disabled = true }
    [profile.empty.tls]`;
  for (const folder of [".config", "Library/Application Support", "xdg"])
    write(`${folder}/temporalio`, "temporal.toml", profiles(folder));
  const sometimes = (...values: string[]) => fc.constantFrom(...values, ...Array<undefined>(6));
  const environments = fc.record({
    HOME: fc.constantFrom(home, undefined),
    XDG_CONFIG_HOME: sometimes(join(home, "xdg"), "relative"),
    TEMPORAL_CONFIG_FILE: sometimes(write(".", "named.toml", profiles("named")), join(home, "absent"), home),
    TEMPORAL_PROFILE: sometimes("key", "mtls", "plain", "empty", "absent"),
    TEMPORAL_ADDRESS: sometimes("env:1"),
    TEMPORAL_NAMESPACE: sometimes("env"),
    TEMPORAL_API_KEY: sometimes("env"),
    TEMPORAL_TLS: sometimes("1", "true", "false", "0", "yes"),
    TEMPORAL_TLS_CLIENT_CERT_PATH: sometimes(pem),
    TEMPORAL_TLS_CLIENT_CERT_DATA: sometimes("cert"),
    TEMPORAL_TLS_CLIENT_KEY_PATH: sometimes(pem),
    TEMPORAL_TLS_CLIENT_KEY_DATA: sometimes("key"),
    TEMPORAL_TLS_SERVER_CA_CERT_PATH: sometimes(pem, join(home, "absent")),
    TEMPORAL_TLS_SERVER_CA_CERT_DATA: sometimes("ca"),
    TEMPORAL_TLS_SERVER_NAME: sometimes("name"),
    TEMPORAL_TLS_DISABLE_HOST_VERIFICATION: sometimes("true", "false"),
    TEMPORAL_GRPC_META_TEAM_NAME: sometimes("env"),
    TEMPORAL_GRPC_META_X_Y_Z: sometimes("env"),
  });

  let accepted = 0;
  const agrees = fc.property(environments, (environment) => {
    const variables = Object.fromEntries(
      Object.entries(environment).filter((entry): entry is [string, string] => entry[1] !== undefined),
    );
    const ours = outcomeOf(() => {
      const profile = readProfile(variables);
      const { address, namespace, api_key: apiKey, grpc_meta: metadata } = profile;
      return { namespace, connectionOptions: { address, apiKey, tls: readTls(profile), metadata } };
    });
    expect(ours).toEqual(outcomeOf(() => loadClientConnectConfig({ overrideEnvVars: variables })));
    if (ours !== "refused") accepted++;
  });
  fc.assert(agrees, { numRuns: 2000 });
  expect(accepted).toBeGreaterThan(200);
});
