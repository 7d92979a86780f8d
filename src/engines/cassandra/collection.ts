import { FORMAT_COLLECTION } from "../kit/index.js";
import { Claims } from "./claims.js";
import type { Cql } from "./client.js";
import { Entries } from "./entries.js";
import { Rows } from "./rows.js";
import { Stamps } from "./stamps.js";
import type { Tables } from "./tables.js";

/** One collection's part of each table. */
export interface Collection {
  rows: Rows;
  entries: Entries;
  claims: Claims;
  stamps: Stamps;
}

export function collectionOf(cql: Cql, tables: Tables, name: string, shards: number): Collection {
  const rows = new Rows(cql, tables, name);
  return {
    rows,
    // The format record is written before the shard count is known.
    entries: new Entries(cql, tables, name, name === FORMAT_COLLECTION ? 1 : shards),
    claims: new Claims(cql, tables, name, rows),
    stamps: new Stamps(cql, tables, name),
  };
}
