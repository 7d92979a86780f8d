import type * as DynamoDbSdk from "@aws-sdk/client-dynamodb";
import type * as MongoDbSdk from "mongodb";
import type * as PostgresSdk from "pg";
import type { QueryEngine } from "../../src/engines/contract.js";
import type * as DynamoDb from "../../src/engines/dynamodb/index.js";
import type { AdoptOptions } from "../../src/engines/kit/adoption/index.js";
import type * as MongoDb from "../../src/engines/mongodb/index.js";
import type * as Postgres from "../../src/engines/postgres/index.js";
import type { DatabaseName, InitOptions } from "./options.js";
import { literal, objectLiteral } from "./source-text.js";

/** What `init --from` needs to know of one database, given the flags and the model's name. */
export interface Database {
  label: string;
  /** The package of its client. */
  client: string;
  /** Where the connection settings are, for messages. */
  settings: string;
  /** One of these variables must be set, unless there are none. */
  variables: string[];
  /** What to do when none is. */
  remedy: string;
  /** Takes the client's package and Stopover's engine module, as the project has them. */
  connect(sdk: never, engines: never): Pick<QueryEngine<never>, "migration">;
  /** The config's imports, by package. */
  imports: Record<string, string>;
  /** The config's statements that end with an `engine`. */
  engineSource: string;
  /** What the config will add to the database. */
  ownStorage: string;
}

const CONNECT_TIMEOUT_MS = 10_000;

/** The name and the value of `--match`. */
function splitMatch(match: string): [name: string, value: string] {
  return [match.slice(0, match.indexOf("=")), match.slice(match.indexOf("=") + 1)];
}

function matchOption(match: string | undefined): { match?: Record<string, string> } {
  return match === undefined ? {} : { match: Object.fromEntries([splitMatch(match)]) };
}

function mongodb({ collection = "", match }: InitOptions, model: string, shared?: AdoptOptions): Database {
  const adopt = { [model]: { collection, ...matchOption(match), ...shared } };
  return {
    label: "MongoDB",
    client: "mongodb",
    settings: "MONGODB_URI",
    variables: ["MONGODB_URI"],
    remedy:
      "Set MONGODB_URI to a connection string that names the database, such as mongodb://localhost/shop",
    connect({ MongoClient }: typeof MongoDbSdk, { mongoDbEngine }: typeof MongoDb) {
      const client = new MongoClient(process.env.MONGODB_URI ?? "", {
        serverSelectionTimeoutMS: CONNECT_TIMEOUT_MS,
      });
      return mongoDbEngine({ database: client.db(), adopt });
    },
    imports: { mongodb: "{ MongoClient }", "stopover/engines/mongodb": "{ mongoDbEngine }" },
    engineSource: `const uri = process.env.MONGODB_URI;
if (!uri) throw new Error("Set MONGODB_URI, in the environment or in a .env file beside the config.");
const engine = mongoDbEngine({
  database: new MongoClient(uri).db(),
  adopt: ${objectLiteral(adopt)},
});`,
    ownStorage: "collections of its own in that database",
  };
}

function postgres(options: InitOptions, model: string, shared?: AdoptOptions): Database {
  const { table = "", key = "id", column = "", match } = options;
  const adopt = { [model]: { table, key, column, ...matchOption(match), ...shared } };
  return {
    label: "Postgres",
    client: "pg",
    settings: "DATABASE_URL or the PG variables",
    variables: ["DATABASE_URL", "PGHOST", "PGDATABASE"],
    remedy:
      "Set DATABASE_URL to a connection string such as postgres://localhost/shop, or set PGHOST and its kin",
    connect({ Pool }: typeof PostgresSdk, { postgresEngine }: typeof Postgres) {
      const client = new Pool({
        connectionString: process.env.DATABASE_URL,
        connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      });
      client.on("error", () => undefined);
      return postgresEngine({ client, adopt });
    },
    imports: { pg: "pg", "stopover/engines/postgres": "{ postgresEngine }" },
    engineSource: `const { DATABASE_URL, PGHOST, PGDATABASE } = process.env;
if (!DATABASE_URL && !PGHOST && !PGDATABASE) {
  throw new Error("Set DATABASE_URL, in the environment or in a .env file beside the config.");
}
const client = new pg.Pool({ connectionString: DATABASE_URL });
// The pool replaces an idle connection that breaks. With no listener, that would end the process.
client.on("error", () => {});
const engine = postgresEngine({
  client,
  adopt: ${objectLiteral(adopt)},
});`,
    ownStorage: "tables of its own in that database",
  };
}

function dynamodb({ table = "", match }: InitOptions, model: string, shared?: AdoptOptions): Database {
  const [attribute, equals] = splitMatch(match ?? "");
  const adopt = { [model]: { table, match: match ? { attribute, equals } : undefined, ...shared } };
  const tableName = `${table.replace(/^.*\//, "").slice(0, 240)}-stopover`;
  return {
    label: "DynamoDB",
    client: "@aws-sdk/client-dynamodb",
    settings: "AWS_REGION, AWS_PROFILE and the other AWS variables",
    // The SDK has files to fall back on, and its errors say what is missing.
    variables: [],
    remedy: "",
    connect: ({ DynamoDBClient }: typeof DynamoDbSdk, { dynamoDbEngine }: typeof DynamoDb) =>
      dynamoDbEngine({ client: new DynamoDBClient(), tableName, adopt }),
    imports: {
      "@aws-sdk/client-dynamodb": "{ DynamoDBClient }",
      "stopover/engines/dynamodb": "{ createDynamoDbTable, dynamoDbEngine }",
    },
    engineSource: `// It takes its region, credentials and endpoint from the standard AWS variables and files.
const client = new DynamoDBClient();
// Stopover keeps its runs and locks in this table, and creates it if it is missing.
const tableName = ${literal(tableName)};
await createDynamoDbTable({ client, tableName });
const engine = dynamoDbEngine({
  client,
  tableName,
  adopt: ${objectLiteral(adopt)},
});`,
    ownStorage: `an on-demand table, ${tableName}`,
  };
}

export const DATABASES: Record<DatabaseName, typeof mongodb> = {
  mongodb,
  postgres,
  dynamodb,
};
