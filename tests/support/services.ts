import { describe, inject, it } from "vitest";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";

export type ServiceName = keyof typeof PORTS;

declare module "vitest" {
  interface ProvidedContext {
    missingServices: Partial<Record<ServiceName, string>>;
    temporalCliPath: string | undefined;
  }
}

/** A `describe` that needs servers. Without one of them it is skipped with the remedy, or fails when CI=true. */
export function describeWithService(
  names: ServiceName | ServiceName[],
  title: string,
  body: () => void,
): void {
  const remedies = inject("missingServices");
  const missing = [names].flat().filter((name) => remedies[name] !== undefined);
  if (missing.length === 0) {
    describe(title, body);
    return;
  }
  // The body is left out, because it may connect while its tests are collected.
  describe(title, () => {
    for (const name of missing) {
      const message = `needs ${name}, which is missing. ${remedies[name] ?? ""}`;
      it.skipIf(process.env.CI !== "true")(message, () => {
        throw new Error(`"${title}" ${message}`);
      });
    }
  });
}

/**
 * Where a server listens. None has a password: Postgres has the user `postgres`, MySQL has `root`,
 * Cassandra's data centre is `datacenter1` and Temporal's namespace is `default`.
 */
export function serviceAddress(name: ServiceName): { host: string; port: number } {
  return { host: HOST, port: PORTS[name] };
}

/** The Temporal CLI binary, for tests that start a dev server of their own through TEMPORAL_CLI_PATH. */
export function temporalCliPath(): string | undefined {
  return inject("temporalCliPath");
}
