import { ConfigError } from "../errors.js";
import { findInstalled } from "./installed-version.js";
import { isBefore } from "./releases.js";
import { OLDEST_TEMPORAL_SDK, warnOfVersion } from "./supported-clients.js";

const PARTS = ["activity", "client", "worker", "workflow"] as const;
type Part = (typeof PARTS)[number];

/** Stopover 0.1.0 took any mix of versions from this one on, so those are only warned of. */
const MIXED_SINCE = "1.27.0";

/** Refuses one of the SDK's packages if it is too old. */
export function checkTemporalSdk(part: Part): void {
  checkParts([part], () => true);
}

/** Refuses all four if they are too old, or so mixed that workflows cannot run. `canLoad` is asked about a mix. */
export function checkWholeTemporalSdk(canLoad: () => boolean): void {
  checkParts(PARTS, canLoad);
}

function checkParts(parts: readonly Part[], canLoad: () => boolean): void {
  const installed = parts.flatMap((part) => {
    const version = findInstalled(`@temporalio/${part}`)?.version;
    return version === undefined ? [] : [{ part, version }];
  });
  const list = (found: typeof installed): string =>
    found.map(({ part, version }) => `@temporalio/${part} ${version}`).join(", ");
  const install = (version: string): string =>
    `\`npm install ${PARTS.map((part) => `@temporalio/${part}@${version}`).join(" ")}\``;

  const old = installed.filter(({ version }) => isBefore(version, OLDEST_TEMPORAL_SDK));
  if (old.length > 0) {
    throw new ConfigError(
      `Temporal's SDK is too old (${list(old)}): Stopover needs ${OLDEST_TEMPORAL_SDK} or later. ` +
        `Upgrade its packages together, as with ${install("latest")}.`,
    );
  }

  const versions = [...new Set(installed.map(({ version }) => version))];
  if (versions.length < 2) return;
  // The oldest is the likeliest to be the project's own choice, as npm gives the latest of the others.
  const oldest = versions.reduce((least, version) => (isBefore(version, least) ? version : least));
  const message =
    `Temporal's packages have mixed versions (${list(installed)}), and its SDK needs one for all. ` +
    `Install them together, as with ${install(oldest)}.`;
  // These two speak a private protocol to each other.
  const [worker, workflow] = ["worker", "workflow"].map(
    (name) => installed.find(({ part }) => part === name)?.version,
  );
  const disagree =
    worker !== workflow && [worker, workflow].some((version) => isBefore(version, MIXED_SINCE));
  if (disagree || !canLoad()) throw new ConfigError(message);
  warnOfVersion(message);
}
