// Entries and claims point at a row from other partitions, so they cannot change atomically with it. A write adds
// its pointers first, then swaps the row, which lists their ids, and then removes those that the row has dropped.
// No id or row version is ever used twice, so a pointer that is dead stays dead and anyone may remove it.
import { entriesOf, type RowHead, type RowOrder } from "../kit/index.js";

/** What a row needs a pointer for: a place in an order, or a unique value. */
export interface Slot {
  kind: "entry" | "claim";
  /** An entry's ordering, or the name of a claim's index. */
  name: string;
  value: string;
}

/** A slot that is filled. */
export interface Pointer extends Slot {
  key: string;
  /** The attempt that added it. */
  id: string;
}

/** A pointer as it is stored. */
export interface StoredPointer extends Pointer {
  /** The version of the row that its attempt set out to replace. */
  base: string;
}

/** What is stored under a key, but for the body. */
export interface RowState {
  /** The condition of every swap. Unlike the token, it also changes when writers are fenced off. */
  version: string;
  /** Absent while the key is only reserved. */
  head?: RowHead;
  pointers: Pointer[];
}

const TIME_DIGITS = 9;

/** The time, then 48 random bits. */
export function newId(): string {
  return Date.now().toString(36).padStart(TIME_DIGITS, "0") + crypto.randomUUID().slice(-12);
}

/** When an id was made, by its maker's clock. */
export function timeOf(id: string): number {
  return parseInt(id.slice(0, TIME_DIGITS), 36);
}

/** Names the partitions of an order. Each stamp has its own, so a drained stamp is in nobody's way. */
export function orderingOf(order: RowOrder, value: string): string {
  if (order.by === "key") return "key";
  return order.by === "stamp" ? `stamp:${value}` : `index:${order.name}`;
}

/** A row stores its pointers' ids in this order. */
export function slotsOf(head: RowHead): Slot[] {
  const entry = (order: RowOrder, value: string): Slot => ({
    kind: "entry",
    name: orderingOf(order, value),
    value,
  });
  const entries = entriesOf(head);
  return [
    entry({ by: "key" }, ""),
    entry({ by: "stamp" }, head.stamp),
    ...entries.map(({ name, value }) => entry({ by: "index", name }, value)),
    ...entries
      .filter(({ unique }) => unique)
      .map(({ name, value }): Slot => ({ kind: "claim", name, value })),
  ];
}

export function pointerIn(pointers: readonly Pointer[], { kind, name, value }: Slot): Pointer | undefined {
  return pointers.find((each) => each.kind === kind && each.name === name && each.value === value);
}

export function isAmong(pointers: readonly Pointer[], pointer: Pointer): boolean {
  return pointerIn(pointers, pointer)?.id === pointer.id;
}

/** `state` must have been read after the pointer. `pending`: its writer's swap may still land. */
export function fateOf(pointer: StoredPointer, state: RowState | undefined): "live" | "pending" | "dead" {
  if (state && isAmong(state.pointers, pointer)) return "live";
  return state?.version === pointer.base ? "pending" : "dead";
}
