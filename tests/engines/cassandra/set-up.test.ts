import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import cassandra from "cassandra-driver";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { cassandraEngine, type CassandraEngineOptions } from "../../../src/engines/cassandra/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, item, keysOf, numbered, refusal } from "../conformance/helpers.js";
import { expectSafeFirstUse } from "../support/processes.js";
import { CODES, intercept, intercepted, isSwap, serverError } from "./intercept.js";
import { type CassandraPlace, CONNECTION, createCassandraPlace } from "./place.js";

const { AuthenticationError, BusyConnectionError, NoHostAvailableError, OperationTimedOutError } =
  cassandra.errors;
const NAMES = { documentsTable: "Select", metadataTable: "table" };

describeWithService("cassandra", "Cassandra set-up and errors", () => {
  let place: CassandraPlace;
  beforeAll(async () => {
    place = await createCassandraPlace({ ...NAMES, shards: 2 });
    await place.engine().get("c", "open");
  });
  afterAll(() => place.destroy());

  const engineWith = (options: Partial<CassandraEngineOptions>) =>
    cassandraEngine({ client: place.client, keyspace: place.keyspace, ...NAMES, ...options });
  const tables = async () => {
    const query = "SELECT table_name, id FROM system_schema.tables WHERE keyspace_name = ?";
    const { rows } = await place.client.execute(query, [place.keyspace]);
    return Object.fromEntries(rows.map((row) => [row.table_name as string, String(row.id)]));
  };

  it("lets three processes meet an empty keyspace at once", () =>
    expectSafeFirstUse(
      new URL("fixtures/first-use.ts", import.meta.url),
      async () => {
        const empty = await createCassandraPlace();
        return { ...empty, address: { keyspace: empty.keyspace, connection: CONNECTION } };
      },
      3,
    ));

  it("uses the names as given, and only reads once the tables exist", async () => {
    expect(Object.keys(await tables())).toEqual([
      "Select",
      "Select_claims",
      "Select_entries",
      "Select_stamps",
      "table",
    ]);
    await bind(place.engine(), "read").put(item("a", { i: "1" }));
    const queries: string[] = [];
    const reader = place.engine(intercept(place.client, ({ query }, send) => (queries.push(query), send())));
    expect(await bind(reader, "read").keys({ index: "i" })).toEqual(["a"]);
    expect(queries.filter((query) => !query.startsWith("SELECT"))).toEqual([]);
  });

  it("waits for tables that are listed but not yet served", async () => {
    let refusals = 12;
    const early = intercept(place.client, ({ query }, send) =>
      query.includes(place.keyspace) && refusals-- > 0
        ? Promise.reject(serverError(CODES.invalid, "table Select does not exist"))
        : send(),
    );
    expect(await place.engine(early).get("c", "a")).toBeNull();
    expect(refusals).toBeLessThan(0);
  });

  it("keeps the shard count of the first use", async () => {
    const keys = numbered(8);
    await bind(engineWith({ shards: 7 }), "sharded").setAll(keys.map((key) => item(key)));
    expect(await bind(engineWith({ shards: 1 }), "sharded").keys()).toEqual(keys);
  });

  it("refuses another library's table, and half of another engine's names, and creates nothing", async () => {
    await place.client.execute(`CREATE TABLE ${place.keyspace}.theirs (key text PRIMARY KEY)`);
    const before = await tables();
    const foreign = engineWith({ documentsTable: "theirs", metadataTable: "new" });
    expect((await refusal(foreign.put("c", "a", {}, {}), "STORAGE_FORMAT")).message).toContain(
      ".theirs holds",
    );
    for (const half of [{ documentsTable: "new" }, { metadataTable: "new" }]) {
      await expect(engineWith(half).get("c", "a")).rejects.toThrow("Use both of these names, or neither");
    }
    expect(await tables()).toEqual(before);
  });

  it("names a missing keyspace", () =>
    expect(engineWith({ keyspace: "absent" }).get("c", "a")).rejects.toThrow('no keyspace "absent"'));

  it.each([
    [{ client: undefined }, "needs a client"],
    [{ keyspace: undefined }, "The keyspace"],
    [{ documentsTable: 'a"b' }, "The documentsTable"],
    [{ documentsTable: "a".repeat(41) }, "1 to 40"],
    [{ metadataTable: "Select_claims" }, "already uses"],
    [{ shards: 0 }, "The shards"],
    [{ table: "a" }, "table"],
  ])("refuses the options %j", (options, message) => {
    expect(() => engineWith(options as Partial<CassandraEngineOptions>)).toThrow(message);
  });

  it("works with a client whose defaults differ", async () => {
    const client = new cassandra.Client({
      ...CONNECTION,
      isMetadataSyncEnabled: false,
      encoding: { useBigIntAsLong: true, useUndefinedAsUnset: false },
      queryOptions: { consistency: cassandra.types.consistencies.three, fetchSize: 1 },
    });
    onTestFinished(() => client.shutdown());
    const engine = place.engine(client);
    await bind(engine, "defaults").setAll([item("a"), item("b")]);
    expect(keysOf((await engine.query("defaults", {})).documents)).toEqual(["a", "b"]);
  });

  it("says that the server cannot be reached", async () => {
    const server = createServer().listen(0, "127.0.0.1");
    await once(server, "listening");
    const { port } = server.address() as AddressInfo;
    await once(server.close(), "close");
    const client = new cassandra.Client({ ...CONNECTION, contactPoints: [`127.0.0.1:${port}`] });
    onTestFinished(() => client.shutdown());
    expect((await refusal(place.engine(client).get("c", "a"), "UNAVAILABLE")).message).toContain(
      "Cannot reach Cassandra",
    );
  });

  it.each([
    ["refused the credentials", new NoHostAvailableError({ host: new AuthenticationError("secret") })],
    ["denied a permission", serverError(CODES.unauthorized, "secret")],
    ["Too few Cassandra replicas", serverError(CODES.unavailableException, "secret")],
  ])("explains: %s", async (text, error) => {
    const db = await intercepted(place, "c", () => Promise.reject(error));
    const { message } = await refusal(db.create(item("a")), "UNAVAILABLE");
    expect(message).toContain(text);
    expect(message).not.toContain("secret");
  });

  it("repeats reads and writes through overload, timeouts and busy connections", async () => {
    const errors = () => [
      serverError(CODES.overloaded),
      serverError(CODES.readTimeout),
      new OperationTimedOutError("late"),
      new NoHostAvailableError({ host: new BusyConnectionError("host", 1, 1) }),
    ];
    let pending = errors();
    const db = await intercepted(place, "busy", (_, send) => {
      const error = pending.shift();
      return error ? Promise.reject(error) : send();
    });
    await db.put(item("a"));
    pending = errors();
    expect([await db.keys(), pending]).toEqual([["a"], []]);
  });

  it("lets a document that the server finds too large cost one document", async () => {
    let swaps = 0;
    const db = await intercepted(place, "guarded", (statement, send) =>
      isSwap(statement) && swaps++ === 0
        ? Promise.reject(serverError(CODES.invalid, "Request is too big"))
        : send(),
    );
    const { persistedKeys, rejected } = await db.setEach([item("a"), item("b")]);
    expect(rejected).toMatchObject([{ reason: "too_large" }]);
    expect(await db.keys()).toEqual(persistedKeys);
  });

  it("does not replace one dropped table, and makes all five under the ids that any other node would choose", async () => {
    const before = await tables();
    const db = bind(place.engine(), "dropped");
    await db.put(item("a"));
    await place.client.execute(`DROP TABLE ${place.keyspace}."Select_entries"`);
    expect((await refusal(db.query(), "UNAVAILABLE")).message).toContain("is missing in Cassandra");
    const late = bind(place.engine(), "dropped");
    expect((await refusal(late.query(), "STORAGE_FORMAT")).message).toContain("Select_entries is missing");
    for (const name of ["Select", "Select_claims", "Select_stamps", "table"]) {
      await place.client.execute(`DROP TABLE ${place.keyspace}."${name}"`);
    }
    await late.create(item("a"));
    expect(await late.keys()).toEqual(["a"]);
    expect(await tables()).toEqual(before);
  });
});
