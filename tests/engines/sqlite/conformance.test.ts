import { describe } from "vitest";
import { conformance } from "../conformance/index.js";
import { createSqlitePlace } from "./place.js";

describe("SQLite engine", () => conformance({ createPlace: createSqlitePlace }));
