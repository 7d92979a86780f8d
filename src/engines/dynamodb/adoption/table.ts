import {
  DescribeTableCommand,
  type KeySchemaElement,
  ScanCommand,
  UpdateItemCommand,
} from "@aws-sdk/client-dynamodb";
import { type AdoptEntry, type AdoptOptions, isPlainObject } from "../../kit/adoption/index.js";
import { ConfigError, quote } from "../../kit/index.js";
import { checkVersionOf } from "../client-version.js";
import { type DynamoDbClient, type SdkError, send } from "../client.js";
import { isOwnPartition, isTableName } from "../layout.js";
import { Pace } from "../pace.js";
import { getItems } from "../reads.js";
import { type KeyAttribute, type KeySchema, scalarOf } from "./keys.js";
import { attributeOf, type Attributes, fromItem, isSame, toItem, type Typed } from "./typed.js";
import { typedValues } from "./values.js";

/** Where a model's documents are. */
export interface DynamoDbAdoptOptions extends AdoptOptions {
  /** The name or ARN of an existing table. It may be the engine's own. */
  table: string;
  /** For a table with several kinds of item: only those whose `attribute` has this value are the model's. */
  match?: { attribute: string; equals: string | number | boolean };
}

/** Unlike a table, a global index may have up to four attributes in each part of its key. */
export interface IndexKeys {
  partition: KeyAttribute[];
  sort: KeyAttribute[];
}

/** What the table's description tells. */
export interface Shape {
  keys: KeySchema;
  globalIndexes: Map<string, IndexKeys>;
  /** Whether it is a global table whose regions accept writes without asking each other. */
  hasLooseReplicas: boolean;
  /** The same whether the option names the table or gives its ARN. */
  arn: string;
  /** DynamoDB updates it about every six hours. */
  itemCount: number;
}

/** The partition keys of an engine's own items start with this, so no new document's may. */
const OWN_PREFIX = "stopover#";

export const CONDITION_FAILED = "ConditionalCheckFailedException";

function matchOf({ options: { match }, refuse }: AdoptEntry): UserTable["match"] {
  if (match === undefined) return undefined;
  const reject = (): never => refuse("match", "{ attribute: a name, equals: a string, number or boolean }");
  const { attribute, equals, ...others } = isPlainObject(match) ? match : reject();
  if (typeof attribute !== "string" || Object.keys(others).length > 0) return reject();
  if (!["string", "number", "boolean"].includes(typeof equals)) return reject();
  typedValues.checkName?.(attribute, reject);
  return { name: attribute, value: typedValues.encode(equals, reject) };
}

/** An adopted table, and which of its items are the model's. */
export class UserTable {
  readonly table: string;
  readonly match: { name: string; value: Typed } | undefined;
  readonly pace = new Pace();
  /** Known once `check` has passed. */
  shape!: Shape;

  constructor(
    readonly client: DynamoDbClient,
    entry: AdoptEntry,
  ) {
    const { table } = entry.options;
    this.table = isTableName(table) ? table : entry.refuse("table", "a DynamoDB table's name or ARN");
    this.match = matchOf(entry);
  }

  async check(): Promise<void> {
    await checkVersionOf(this.client);
    await this.describe();
    await this.#needing("Scan", send(this.client, new ScanCommand({ TableName: this.table, Limit: 1 })));
  }

  async describe(): Promise<void> {
    const command = new DescribeTableCommand({ TableName: this.table });
    const { Table = {} } = await this.#needing("DescribeTable", send(this.client, command));
    const types = new Map(
      Table.AttributeDefinitions?.map((each) => [each.AttributeName, each.AttributeType]),
    );
    const schemaOf = (elements: KeySchemaElement[] = []): IndexKeys => {
      const having = (role: string): KeyAttribute[] =>
        elements
          .filter(({ KeyType }) => KeyType === role)
          .map(({ AttributeName: name }) => ({ name, type: types.get(name) }) as KeyAttribute);
      return { partition: having("HASH"), sort: having("RANGE") };
    };
    const { partition, sort } = schemaOf(Table.KeySchema);
    this.shape = {
      keys: [...partition, ...sort] as unknown as KeySchema,
      arn: Table.TableArn ?? this.table,
      hasLooseReplicas: !!Table.Replicas?.length && Table.MultiRegionConsistency !== "STRONG",
      globalIndexes: new Map(
        Table.GlobalSecondaryIndexes?.map(({ IndexName = "", KeySchema }) => [
          IndexName,
          schemaOf(KeySchema),
        ]),
      ),
      itemCount: Table.ItemCount ?? 0,
    };
  }

  /** An update whose condition cannot hold takes the same permission as any other. */
  async checkWritable(): Promise<void> {
    const { keys } = this.shape;
    const command = new UpdateItemCommand({
      TableName: this.table,
      Key: toItem(Object.fromEntries(keys.map(({ name, type }) => [name, scalarOf(type, "1234")]))),
      ConditionExpression: "attribute_exists(#key) AND attribute_not_exists(#key)",
      ExpressionAttributeNames: { "#key": keys[0].name },
    });
    await this.#needing("UpdateItem", send(this.client, command)).catch((error: unknown) => {
      if ((error as SdkError).name !== CONDITION_FAILED) throw error;
    });
  }

  /** Whether a new item may not have this key. */
  isReserved(key: Attributes): boolean {
    return this.#partitionText(key).startsWith(OWN_PREFIX);
  }

  /** Whether an item with this key is one that an engine keeps for itself. */
  isEngines(key: Attributes): boolean {
    return isOwnPartition(this.#partitionText(key));
  }

  isDocument(item: Attributes): boolean {
    const { match } = this;
    return !this.isEngines(item) && (!match || isSame(attributeOf(item, match.name), match.value));
  }

  /** Of the table's own keys, or of those and an index's. */
  keyOf(item: Attributes, index: readonly KeyAttribute[] = []): Attributes {
    const names = [...this.shape.keys, ...index].map(({ name }) => name);
    return Object.fromEntries(names.map((name) => [name, attributeOf(item, name) as Typed]));
  }

  /** The items that exist, of whatever kind, read consistently. */
  async get(keys: Attributes[]): Promise<Attributes[]> {
    return (await getItems(this.client, this, keys.map(toItem))).map(fromItem);
  }

  #partitionText(key: Attributes): string {
    const partition = attributeOf(key, this.shape.keys[0].name);
    return partition && "S" in partition ? partition.S : "";
  }

  async #needing<T>(action: string, request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      const problem = new Map([
        [
          "ResourceNotFoundException",
          "it does not exist. Check the spelling, and the client's region and account.",
        ],
        ["AccessDeniedException", `the client has no permission. Allow dynamodb:${action} on the table.`],
      ]).get((error as SdkError).name ?? "");
      if (problem === undefined) throw error;
      throw new ConfigError(`Cannot adopt the DynamoDB table ${quote(this.table)}: ${problem}`);
    }
  }
}
