import type { BSON } from "mongodb";
import { ConfigError } from "../../kit/index.js";
import type { MongoDatabase } from "../client.js";

/** The classes and functions of one version of BSON. A client refuses the values of any other major version. */
export type Bson = typeof BSON;

const REMEDY =
  "Give mongoDbEngine the option bson: `mongoose.mongo.BSON`, or `BSON` from the mongodb package that made the client.";

async function installedBson(): Promise<Bson | undefined> {
  try {
    return (await import("mongodb")).BSON;
  } catch {
    return undefined;
  }
}

/** `known`, or else the installed package's, once the client has taken one of its values. */
export async function clientBson(database: MongoDatabase, known: object | undefined): Promise<Bson> {
  const bson = (known as Bson | undefined) ?? (await installedBson());
  if (!bson) throw new ConfigError(`Cannot find the BSON classes of this MongoDB client. ${REMEDY}`);
  try {
    await database.command({ ping: 1, comment: new bson.Int32(1) });
  } catch (cause) {
    if ((cause as Error).name !== "BSONVersionError") throw cause;
    throw new ConfigError(`This MongoDB client uses another major version of BSON. ${REMEDY}`, { cause });
  }
  return bson;
}
