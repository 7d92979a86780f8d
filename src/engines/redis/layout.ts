import {
  type IndexEntry,
  nameEscaper,
  parsePositionText,
  type Position,
  positionText,
  type RowHead,
  type RowRange,
} from "../kit/index.js";

/** A collection has these keys and no others, so every script can declare all that it touches. */
export const KEY_NAMES = ["heads", "bodies", "claims", "keys", "stamps", "entries"] as const;

const escape = nameEscaper("{}");

/** With braces escaped, the hash tag is the collection, whatever the prefix and the name. */
export function baseOf(keyPrefix: string, collection: string): string {
  return `${escape(keyPrefix)}:{${escape(collection)}}:`;
}

export function headText({ token, stamp, entries }: Omit<RowHead, "key">): string {
  return `${token} ${stamp} ${entries}`;
}

export function parseHead(key: string, text: string): RowHead {
  const first = text.indexOf(" ");
  const second = text.indexOf(" ", first + 1);
  return {
    key,
    token: text.slice(0, first),
    stamp: text.slice(first + 1, second),
    entries: text.slice(second + 1),
  };
}

export function claimField({ name, value }: IndexEntry): string {
  return `${name}\0${value}`;
}

export function entryMember({ name, value }: IndexEntry, key: string): string {
  return `${name}\0${positionText({ value, key })}`;
}

/** A range as the scripts take it: a sorted set, by its number in KEYS, and bounds in the syntax of BYLEX. */
export interface RangePlan {
  bounds: [set: string, min: string, max: string];
  positionOf(member: string): Position;
}

export function planRange({ order, lower, upper }: RowRange): RangePlan {
  const number = (name: (typeof KEY_NAMES)[number]): string => String(KEY_NAMES.indexOf(name) + 1);
  if (order.by === "key") {
    return {
      bounds: [number("keys"), `[${lower?.key ?? ""}`, upper ? `(${upper.key}` : "+"],
      positionOf: (key) => ({ value: "", key }),
    };
  }
  const [set, start, end] =
    order.by === "stamp"
      ? [number("stamps"), "", "+"]
      : [number("entries"), `${order.name}\0`, `(${order.name}\x01`];
  return {
    bounds: [
      set,
      `[${start}${lower ? positionText(lower) : ""}`,
      upper ? `(${start}${positionText(upper)}` : end,
    ],
    positionOf: (member) => parsePositionText(member.slice(start.length)),
  };
}
