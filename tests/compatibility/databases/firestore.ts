import type { DocumentReference, Firestore } from "@google-cloud/firestore";
import { createFirestorePlace } from "../../engines/firestore/place.js";
import type { RawPlace, Table } from "./database.js";

type Row = [id: string, fields: object];

/** A document that does not exist may still have collections. */
async function dumpBelow(parent: Firestore | DocumentReference): Promise<Table<null, Row>[]> {
  const tables: Table<null, Row>[] = [];
  for (const collection of await parent.listCollections()) {
    const rows = (await collection.get()).docs.map((document): Row => [document.id, document.data()]);
    if (rows.length > 0) tables.push({ name: collection.path, definition: null, rows });
    for (const document of await collection.listDocuments()) tables.push(...(await dumpBelow(document)));
  }
  return tables;
}

export function openFirestore(): RawPlace<null, Row> {
  const { database, engine, destroy } = createFirestorePlace();
  return {
    engine,
    destroy,
    dump: () => dumpBelow(database),
    async restore(tables) {
      const batch = database.batch();
      for (const { name, rows } of tables)
        for (const [id, fields] of rows) batch.create(database.collection(name).doc(id), fields);
      await batch.commit();
    },
  };
}
