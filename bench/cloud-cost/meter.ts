import type { Engine } from "stopover/engines";

/** An empty part of a local server, reached through a client that counts. */
export interface MeteredPlace<Unit extends string = string> {
  /** A new engine, which remembers nothing that an earlier one read. */
  engine(): Engine;
  meter: Meter<Unit>;
  destroy(): Promise<void>;
}

/** Running totals: requests by kind, and what the service would bill. */
export class Meter<Unit extends string> {
  #requests: Record<string, number> = {};
  #units = new Map<Unit, number>();

  constructor(private readonly unitNames: readonly Unit[]) {}

  request(kind: string): void {
    this.#requests[kind] = (this.#requests[kind] ?? 0) + 1;
  }

  bill(unit: Unit, amount: number): void {
    this.#units.set(unit, (this.#units.get(unit) ?? 0) + amount);
  }

  /** The totals since the last call. */
  take(): { requests: Record<string, number>; units: Record<Unit, number> } {
    const units = Object.fromEntries(this.unitNames.map((name) => [name, this.#units.get(name) ?? 0]));
    const totals = { requests: this.#requests, units: units as Record<Unit, number> };
    this.#requests = {};
    this.#units.clear();
    return totals;
  }
}

/** DynamoDB and Keyspaces both bill a write by the started KB. */
export function writeUnits(bytes: number): number {
  return Math.max(1, Math.ceil(bytes / 1024));
}

/** They bill a consistent read by the started 4 KB, even one that finds nothing. */
export function readUnits(bytes: number): number {
  return Math.max(1, Math.ceil(bytes / 4096));
}

export function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
