import { adaptersOf, type AdoptEntry, type AdoptionAdapter } from "../../kit/adoption/index.js";
import { type Diagnosis, quote } from "../../kit/index.js";
import { diagnose, type DynamoDbClient, type SdkError } from "../client.js";
import { parseKey } from "./keys.js";
import { queryIndex } from "./query.js";
import { prepareWrite, type Write } from "./requests.js";
import { sampleSegments, scanTable, toRow } from "./scan.js";
import { warnOfReplicas } from "./replicas.js";
import { UserTable } from "./table.js";
import { type Attributes, type Typed, viewOf } from "./typed.js";
import { typedValues } from "./values.js";
import { deleteItems, writeItems } from "./write.js";

const ACTIONS = "DescribeTable, GetItem, BatchGetItem, Scan, Query, UpdateItem, PutItem and DeleteItem";

export function dynamoDbAdapters(client: DynamoDbClient, adopt: unknown): Map<string, AdoptionAdapter> {
  return adaptersOf("dynamoDbEngine", adopt, ["table", "match"], (entry) => adapterOf(client, entry));
}

function diagnoseAdopted(table: string, error: unknown): Diagnosis | undefined {
  const { name } = (error ?? {}) as SdkError;
  // The engine's own advice on these two is about its own table.
  if (name === "ValidationException") return undefined;
  if (name !== "ResourceNotFoundException") return diagnose(error, quote(table), ACTIONS);
  const message = `DynamoDB no longer has the table ${quote(table)}. Restore it, or correct the option adopt.`;
  return { kind: "unavailable", message };
}

/** A document's content is the JSON text of its typed attributes. */
function parse(content: string): Typed {
  return { M: JSON.parse(content) as Attributes };
}

function adapterOf(client: DynamoDbClient, entry: AdoptEntry): AdoptionAdapter<Typed, Write> {
  const table = new UserTable(client, entry);
  const { match } = table;
  const possibleKeys = (texts: readonly string[]): Attributes[] =>
    texts
      .map((text) => parseKey(table.shape.keys, text))
      .filter((key): key is Attributes => key !== undefined && !table.isEngines(key));

  return {
    name: "DynamoDB",
    diagnose: (error) => diagnoseAdopted(table.table, error),
    adoption: {
      unknownFields: entry.unknownFields,
      takenFields: match && { [match.name]: "the option match tells the model's items by it" },
    },
    values: typedValues,
    check: () => table.check(),
    checkComplete: () => Promise.resolve(table).then(warnOfReplicas),
    checkWritable: () => table.checkWritable(),
    fixedFields: () => [...table.shape.keys, ...(match ? [match] : [])].map(({ name }) => name),
    view: (content) => viewOf(parse(content)),
    parse,
    read: async (keys) =>
      (await table.get(possibleKeys(keys)))
        .filter((item) => table.isDocument(item))
        .map((item) => toRow(table, item)),
    scan: (scan) => (scan.index ? queryIndex(table, scan, scan.index) : scanTable(table, scan)),
    sample: (size) => sampleSegments(table, size),
    prepare: (revision) => prepareWrite(table, revision),
    write: (writes) => writeItems(table, writes),
    delete: (keys) => deleteItems(table, possibleKeys(keys)),
  };
}
