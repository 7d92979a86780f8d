// All that a database folder may import, beside define-engine.ts.
export { codeOf, ConfigError, StorageFormatError } from "../../errors.js";
export { backOff, ignore, KeyedQueue, mapConcurrently } from "../../support/async.js";
export { chunk, sum } from "../../support/collections.js";
export { shortHash } from "../../support/hash.js";
export { assertKnownKeys } from "../../support/options.js";
export { messageOf, quote } from "../../support/text.js";
export { compareUtf8, successor, utf8Length } from "../../support/utf8.js";
export type { KeySample } from "../contract.js";
export { FORMAT_COLLECTION, type StorageArea, storageAreaOf } from "./areas.js";
export { decodeBody } from "./codec.js";
export type * from "./driver.js";
export { foreignDataError } from "./format.js";
export { assertEngineOptions } from "./options.js";
export { comparePositions, rangeAfter, singleValueOf } from "./positions.js";
export { entriesOf } from "./rows.js";
export { collectScan } from "./scan-result.js";
export { parsePositionText, positionText } from "./position-text.js";
export { scanConfirmed, scanShards, shardOf } from "./shards.js";
