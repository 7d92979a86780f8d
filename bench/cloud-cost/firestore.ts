import assert from "node:assert/strict";
import type { Readable } from "node:stream";
import { Firestore } from "@google-cloud/firestore";
import { firestoreEngine } from "stopover/engines/firestore";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";
import { Meter, type MeteredPlace, sum } from "./meter.js";

const UNITS = ["reads", "writes", "deletes"] as const;
const ENTRIES_PER_COUNTED_READ = 1000;

type Unit = (typeof UNITS)[number];

interface Reply {
  document?: object;
  found?: object;
  missing?: string;
  result?: { aggregateFields?: Record<string, { integerValue: string }> } | string;
}

/** The two members through which the client sends everything. */
interface Transport {
  request(method: string, body: { writes?: { delete?: string }[] }, ...rest: unknown[]): Promise<unknown>;
  requestStream(method: string, ...rest: unknown[]): Promise<Readable>;
}

/** It misses what an offset passes over, which the emulator does not report: one key in 512, in a count. */
function readsOf({ document, found, missing, result }: Reply): number {
  if (document ?? found ?? missing) return 1;
  const counts = typeof result === "object" ? Object.values(result.aggregateFields ?? {}) : [];
  const counted = sum(counts.map(({ integerValue }) => Number(integerValue)));
  return Math.ceil(counted / ENTRIES_PER_COUNTED_READ);
}

function attach(meter: Meter<Unit>, client: Transport): void {
  const [request, requestStream] = [client.request.bind(client), client.requestStream.bind(client)];
  client.request = async (method, body, ...rest) => {
    assert.equal(method, "commit", `There is no price for ${method}.`);
    meter.request(method);
    const reply = await request(method, body, ...rest);
    for (const write of body.writes ?? []) meter.bill(write.delete ? "deletes" : "writes", 1);
    return reply;
  };
  client.requestStream = async (method, ...rest) => {
    meter.request(method);
    // A request that finds nothing costs one read too.
    meter.bill("reads", 1);
    let prepaid = 1;
    const stream = await requestStream(method, ...rest);
    const emit = stream.emit.bind(stream);
    // A listener would start the flow before the client is ready for it.
    stream.emit = (event: string, ...values: unknown[]) => {
      const reads = event === "data" ? readsOf(values[0] as Reply) : 0;
      if (reads > 0) {
        meter.bill("reads", reads - prepaid);
        prepaid = 0;
      }
      return emit(event, ...values);
    };
    return stream;
  };
}

export function openPlace(name: string): MeteredPlace<Unit> {
  const address = `${HOST}:${PORTS.firestore}`;
  process.env.METADATA_SERVER_DETECTION = "none";
  // The variable overrides any host in the settings.
  process.env.FIRESTORE_EMULATOR_HOST = address;
  const projectId = `demo-${name.replaceAll("_", "-")}`;
  const credentials = { client_email: "test@example.invalid", private_key: "not-a-secret" };
  const database = new Firestore({ projectId, credentials });
  const meter = new Meter(UNITS);
  attach(meter, database as unknown as Transport);
  return {
    engine: () => firestoreEngine({ database }),
    meter,
    async destroy() {
      await database.terminate();
      const documents = `http://${address}/emulator/v1/projects/${projectId}/databases/(default)/documents`;
      await (await fetch(documents, { method: "DELETE" })).text();
    },
  };
}
