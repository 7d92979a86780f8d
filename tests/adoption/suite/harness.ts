import type fc from "fast-check";
import { onTestFinished } from "vitest";
import { z } from "zod";
import type { Engine } from "../../../src/engines/index.js";
import type { AdoptOptions } from "../../../src/engines/kit/adoption/index.js";
import { createStore, model, type ModelOptions } from "../../../src/index.js";
import type { ServiceName } from "../../support/services.js";

export type Fields = Record<string, unknown>;

/** Stands around a request that writes to the adopted table. */
export type Interceptor = (send: () => Promise<unknown>) => Promise<unknown>;

/** An empty table of the application's own, with string keys. `T` is a value in the database's typed form. */
export interface Place<T = unknown> {
  /** A new engine that adopts the table for the model `user`. */
  engine(options?: AdoptOptions): Engine;
  /** Inserts with the plain client. */
  seed(docs: Record<string, Fields>): Promise<void>;
  /** Every document by key, read with the plain client, without the fields that hold the key. */
  stored(): Promise<Record<string, Fields>>;
  seedTyped(docs: Record<string, T>): Promise<void>;
  /** Like `stored`, but each field is text that shows its exact type and value. */
  storedExactly(): Promise<Record<string, Record<string, string>>>;
  /** The writes of an application that knows nothing of Stopover. None of them creates a document. */
  application: {
    increment(key: string): Promise<void>;
    replace(key: string, doc: Fields): Promise<void>;
    remove(key: string): Promise<void>;
  };
  /** The engine's requests to the adopted table. */
  traffic: { reads: number; writes: number; intercept?: Interceptor };
  /** The table's indexes and columns, and all that it holds beside the documents. */
  surroundings(): Promise<unknown>;
  hasOwnStorage(): Promise<boolean>;
  dropTable(): Promise<void>;
  destroy(): Promise<void>;
}

/** What the shared suite needs of a database. */
export interface Harness<T = unknown> {
  title: string;
  service: ServiceName;
  /** With `hostile`, the names of the table and its columns are as awkward as the database allows. */
  createPlace(options?: { hostile?: boolean }): Promise<Place<T>>;
  typed: {
    /** Values of every type that the database has, except objects and arrays. */
    leaf: fc.Arbitrary<T>;
    integer(value: number): T;
    object(fields: [string, T][]): T;
    array(elements: T[]): T;
  };
  /** Whether a batch is one read and one write, and a scan is in key order. */
  hasBulkWrites: boolean;
}

export async function placeFor<T>(harness: Harness<T>, options?: { hostile?: boolean }) {
  const place = await harness.createPlace(options);
  onTestFinished(() => place.destroy());
  return place;
}

export const adoptedModel = (options: ModelOptions = {}) =>
  model("user", { versionField: "sv", migration: "readonly", ...options });

export const V1 = z.object({ name: z.string(), count: z.number() });
export const V2 = z.object({ fullName: z.string(), count: z.number() });

/** Version 2 renames `name` to `fullName`. */
export function userModel(options?: ModelOptions, beforeStep?: (name: string) => unknown) {
  return adoptedModel(options)
    .schema(1, V1)
    .schema(2, V2, {
      async migrate({ name, count }) {
        await beforeStep?.(name);
        return { fullName: name, count };
      },
      revert: ({ fullName, count }) => ({ name: fullName, count }),
    })
    .index({ name: "byName", value: "fullName" })
    .index({ name: "byCount", value: "count" })
    .build();
}

export function userStore(place: Pick<Place, "engine">, ...rest: Parameters<typeof userModel>) {
  return createStore(place.engine(), [userModel(...rest)]);
}

/** A model with two schemas of any kind, for tests in which the step is the subject. */
export function stepModel<A extends z.ZodObject, B extends z.ZodObject>(
  from: A,
  to: B,
  migrate: (old: z.output<A>) => unknown,
) {
  return adoptedModel()
    .schema(1, from as z.ZodType<Fields, Fields>)
    .schema(2, to as z.ZodType<Fields, Fields>, { migrate: (old) => migrate(old as z.output<A>) as Fields })
    .build();
}

export const keyAt = (place: number) => `k${String(place).padStart(5, "0")}`;

export function byKey<T>(count: number, make: (key: string, place: number) => T) {
  return Object.fromEntries(
    Array.from({ length: count }, (_, place) => [keyAt(place), make(keyAt(place), place)]),
  );
}

export const oldUsers = (count: number) => byKey(count, (name) => ({ name, count: 0 }));
export const newUsers = (count: number) => byKey(count, (fullName) => ({ fullName, count: 0, sv: 2 }));

/** Intercepts the next write only. */
export function interceptOnce({ traffic }: Pick<Place, "traffic">, intercept: Interceptor) {
  traffic.intercept = (send) => {
    traffic.intercept = undefined;
    return intercept(send);
  };
}

export function connectionReset() {
  return Object.assign(new Error("read ECONNRESET"), { code: "ECONNRESET" });
}
