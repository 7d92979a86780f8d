export { EngineDocumentAlreadyExistsError, EngineDocumentNotFoundError } from "../errors.js";
export { compareUtf8 } from "../support/utf8.js";
export type * from "./contract.js";
export { defineEngine, type Engine } from "./define-engine.js";
export { FORMAT_COLLECTION, type StorageArea, storageAreaOf } from "./kit/areas.js";
export type * from "./kit/driver.js";
export { comparePositions } from "./kit/positions.js";
