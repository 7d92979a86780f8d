// What a database folder needs to adopt existing data. adapter.ts describes its part.
export { InvalidArgumentError, LimitError, UnstorableValueError } from "../../../errors.js";
export { describeValue, excerpt, formatPath } from "../../../support/text.js";
export { findDifference, isBytes, isDate, isPlainObject } from "../../../support/values.js";
export type * from "./adapter.js";
export { losesDigits } from "./digits.js";
export { adaptersOf, type AdoptEntry, type AdoptOptions, matchPairsOf } from "./options.js";
