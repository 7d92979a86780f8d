import { ConfigError } from "../../errors.js";
import { assertKnownKeys } from "../../support/options.js";
import { isPlainObject } from "../../support/values.js";

/**
 * Checks a factory's argument. `client` names the option that holds the database's client, a method by which
 * such a client is recognised, and how to make one.
 */
export function assertEngineOptions(
  factory: string,
  options: unknown,
  client: { option: string; method: string; example: string },
  otherOptions: readonly string[] = [],
): void {
  const given = isPlainObject(options)
    ? (options[client.option] as Record<string, unknown> | undefined)
    : undefined;
  if (typeof given?.[client.method] !== "function") {
    throw new ConfigError(
      `${factory} needs a ${client.option}: ${factory}({ ${client.option}: ${client.example} }).`,
    );
  }
  assertKnownKeys(options, [client.option, ...otherOptions], `option of ${factory}`, ConfigError);
}
