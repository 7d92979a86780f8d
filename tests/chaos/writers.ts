import { setTimeout as delay } from "node:timers/promises";
import type { Engine } from "../../src/engines/index.js";
import { createStore } from "../../src/index.js";
import type { Journal, Operation } from "./journal.js";
import { LATEST, type Order, orderModel, trailTo, type Version } from "./orders.js";
import type { Random } from "./random.js";

const MIX: Operation["kind"][] = [
  ...Array<"update">(5).fill("update"),
  ...(["read", "read", "create", "create", "delete", "delete", "replace"] as const),
];
const SHOPS = ["north", "south", "east"];
/** Few, so that writers fight over them. */
const SHARED_CODES = 12;
const NEW_KEYS = 6;
const RECENT_KEYS = 6;

function keyOf(number: number) {
  return `order-${String(number).padStart(5, "0")}`;
}

/** The application: it seeds the store, and then goes for the documents that others have in hand. */
export class Writers {
  #recent: string[] = [];
  readonly #current = new Map<string, Operation>();

  constructor(
    private readonly journal: Journal,
    private readonly documents: number,
  ) {}

  async seed(engine: Engine) {
    const creates = Array.from({ length: this.documents }, (_, n) => this.journal.begin("create", keyOf(n)));
    await createStore(engine, [orderModel(1)]).order.batchSet(
      creates.map(({ id, key }) => ({
        key,
        data: { key, shop: "north", code: `code ${id}`, origin: id, edits: [], trail: trailTo(1) },
      })),
    );
    for (const create of creates) this.journal.acknowledge(create);
  }

  noteInHand(key: string) {
    this.#recent = [key, ...this.#recent.filter((other) => other !== key)].slice(0, RECENT_KEYS);
  }

  /** A known limit: the first request of a batchSet can make its document again, after the call has returned. */
  noteLate(name: string) {
    const operation = this.#current.get(name);
    if (operation?.kind === "replace") operation.staysInDoubt = true;
  }

  /** One writer, until it is told to stop. */
  async write(name: string, engine: Engine, version: Version, random: Random, stop: AbortSignal) {
    const { order: orders } = createStore(engine, [orderModel(version)]);
    while (!stop.aborted) {
      const operation = this.journal.begin(random.pick(MIX), this.#chooseKey(random));
      this.#current.set(name, operation);
      const { id, key, kind } = operation;
      const code = random.below(4) === 0 ? `shared ${random.below(SHARED_CODES)}` : `code ${id}`;
      const fields = { shop: random.pick(SHOPS), code };
      const data = { key, ...fields, origin: id, edits: [], trail: trailTo(version) };
      try {
        let saw: Order | null | undefined;
        if (kind === "create") await orders.create(key, data);
        else if (kind === "replace") await orders.batchSet([{ key, data }]);
        else if (kind === "delete") await orders.delete(key);
        else if (kind === "update")
          saw = await orders.update(key, ({ edits }) => ({ ...fields, edits: [...edits, id] }));
        // To old code a newer document reads as null too.
        else saw = (await orders.findByKey(key)) ?? (version === LATEST ? null : undefined);
        this.journal.acknowledge(operation, saw);
      } catch (error) {
        this.journal.fail(operation, error);
        // Each write in doubt excuses something, so an outage must not fill the journal with them.
        if (operation.outcome === "unknown") await delay(1000);
      }
      await delay(20 + random.below(60));
    }
  }

  #chooseKey(random: Random) {
    const [roll, number] = [random.below(20), random.below(2 ** 30)];
    if (roll === 0) return keyOf(number % this.documents);
    const recent = roll < 12 ? this.#recent[number % RECENT_KEYS] : undefined;
    return recent ?? keyOf(this.documents + (number % NEW_KEYS));
  }
}
