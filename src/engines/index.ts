export { EngineDocumentAlreadyExistsError, EngineDocumentNotFoundError } from "../errors.js";
export { compareUtf8 } from "../support/utf8.js";
export type { EngineQueryParams, KeySample, MigrationMetadata, WriteConstraints } from "./contract.js";
export { defineEngine, type Engine } from "./define-engine.js";
export { FORMAT_COLLECTION, storageAreaOf } from "./kit/areas.js";
export type {
  Diagnosis,
  Driver,
  IndexEntry,
  Position,
  Row,
  RowHead,
  RowOrder,
  RowRange,
  RowWrite,
  Scan,
  ScanItem,
  ScanResult,
  WriteOutcome,
} from "./kit/driver.js";
export { comparePositions } from "./kit/positions.js";
