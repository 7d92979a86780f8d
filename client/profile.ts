// Temporal's standard client settings. The SDK's reader, @temporalio/envconfig, pins one version of
// @temporalio/common and so brings a second copy of the SDK into a project. A test holds this one to its answers.
import { readFileSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import type { TLSConfig } from "@temporalio/client";
import { parse } from "smol-toml";
import { hasCode } from "../src/errors.js";
import { quote } from "../src/support/text.js";

type Variables = Record<string, string | undefined>;
type Pem = "client_cert" | "client_key" | "server_ca_cert";
type TlsText = "server_name" | `${Pem}_${"path" | "data"}`;
type TlsSection = Partial<Record<TlsText, string>> & { disabled?: boolean };

/** A `[profile.<name>]` of temporal.toml. */
export interface Profile {
  address?: string;
  namespace?: string;
  api_key?: string;
  tls?: TlsSection;
  grpc_meta?: Record<string, string>;
}

const PEMS: Pem[] = ["client_cert", "client_key", "server_ca_cert"];
const TLS_TEXTS: TlsText[] = [
  "server_name",
  ...PEMS.flatMap((pem) => [`${pem}_path`, `${pem}_data`] as const),
];
const HEADER_PREFIX = "TEMPORAL_GRPC_META_";

/** The chosen profile of temporal.toml, under the `TEMPORAL_*` variables. */
export function readProfile(variables: Variables): Profile {
  const saved = savedProfile(variables);
  // As in the SDK, the first underscore of a header's name becomes a dash, and in a variable the second too.
  const dashed = (name: string): string => name.toLowerCase().replace("_", "-");
  const headers = Object.entries(saved.grpc_meta ?? {}).map(
    ([name, value]) => [dashed(name), value] as const,
  );
  for (const [name, value] of Object.entries(variables)) {
    if (value && name.startsWith(HEADER_PREFIX))
      headers.push([dashed(dashed(name.slice(HEADER_PREFIX.length))), value]);
  }
  return {
    address: variables.TEMPORAL_ADDRESS ?? saved.address,
    namespace: variables.TEMPORAL_NAMESPACE ?? saved.namespace,
    api_key: variables.TEMPORAL_API_KEY ?? saved.api_key,
    tls: tlsSection(saved.tls, variables),
    grpc_meta: headers.length > 0 ? Object.fromEntries(headers) : undefined,
  };
}

/** Whether the section gives this certificate or key, in either way. */
export function hasPem(tls: TlsSection | undefined, pem: Pem): boolean {
  return (tls?.[`${pem}_path`] ?? tls?.[`${pem}_data`]) !== undefined;
}

/** The connection's `tls` option, with its files read. Any TLS setting turns it on, and so does an API key. */
export function readTls({ tls, api_key }: Profile): TLSConfig | boolean | undefined {
  if (!tls) return api_key === undefined ? undefined : true;
  if (tls.disabled === true) return false;
  const [crt, key, serverRootCACertificate] = PEMS.map((pem) => {
    const [path, data] = [tls[`${pem}_path`], tls[`${pem}_data`]];
    if (path !== undefined) return readFileSync(path);
    return data === undefined ? undefined : Buffer.from(data);
  });
  const clientCertPair = crt && key && { crt, key };
  return { serverNameOverride: tls.server_name, serverRootCACertificate, clientCertPair };
}

function tlsSection(saved: TlsSection | undefined, variables: Variables): TlsSection | undefined {
  const given: TlsSection = {};
  const { TEMPORAL_TLS: isOn, TEMPORAL_TLS_DISABLE_HOST_VERIFICATION: unverified } = variables;
  if (isOn !== undefined) given.disabled = isOn !== "1" && isOn !== "true";
  for (const name of TLS_TEXTS) {
    const value = variables[`TEMPORAL_TLS_${name.toUpperCase()}`];
    if (value !== undefined) given[name] = value;
  }
  // The SDK always verifies the host, so that variable does no more than turn TLS on.
  if (!saved && unverified === undefined && Object.keys(given).length === 0) return undefined;
  const section = { ...saved, ...given };
  for (const pem of PEMS) {
    if (section[`${pem}_path`] !== undefined && section[`${pem}_data`] !== undefined)
      throw new Error(`${pem}_path and ${pem}_data are both set`);
  }
  return section;
}

function savedProfile(variables: Variables): Profile {
  const path = variables.TEMPORAL_CONFIG_FILE ?? usualFile(variables);
  let text = "";
  try {
    if (path !== undefined) text = readFileSync(path, "utf8");
  } catch (error) {
    if (!hasCode(error, "ENOENT")) throw error;
  }
  const { profile: profiles = {} } = parse(text) as { profile?: Record<string, Profile> };
  const { TEMPORAL_PROFILE: chosen } = variables;
  const profile = new Map(Object.entries(profiles)).get(chosen ?? "default");
  if (!profile && chosen) throw new Error(`there is no profile ${quote(chosen)}`);
  return profile ?? {};
}

function usualFile({ APPDATA, HOME, XDG_CONFIG_HOME }: Variables): string | undefined {
  const within = (...folders: string[]): string => join(...folders, "temporalio", "temporal.toml");
  if (process.platform === "win32") return APPDATA ? within(APPDATA) : undefined;
  if (process.platform === "darwin") return HOME ? within(HOME, "Library", "Application Support") : undefined;
  if (XDG_CONFIG_HOME) return isAbsolute(XDG_CONFIG_HOME) ? within(XDG_CONFIG_HOME) : undefined;
  return HOME ? within(HOME, ".config") : undefined;
}
