import { hash } from "node:crypto";
import { model } from "stopover";
import { z } from "zod";

const FIRST_NAMES = [
  "Ada",
  "Bruno",
  "Chiara",
  "Dmitri",
  "Eun-ji",
  "Farid",
  "Grace",
  "Hélène",
  "Ivan",
  "José",
];
const SYLLABLES = [
  "an",
  "ber",
  "cas",
  "dor",
  "el",
  "fin",
  "gar",
  "hol",
  "is",
  "jen",
  "kov",
  "lu",
  "mor",
  "ne",
];
export const COUNTRIES = ["BR", "DE", "FR", "GB", "IN", "JP", "KR", "NG", "PL", "US"];

const common = {
  id: z.string(),
  email: z.string(),
  country: z.string().length(2),
  createdAt: z.string(),
  logins: z.int(),
  tags: z.array(z.string()),
  settings: z.object({ theme: z.enum(["light", "dark"]), newsletter: z.boolean() }),
  bio: z.string(),
};

export const schemaV1 = z.object({ ...common, name: z.string() });
export const schemaV2 = z.object({ ...common, firstName: z.string(), lastName: z.string() });
export const schemaV3 = schemaV2.extend({ role: z.enum(["member", "admin"]) });

export type UserV1 = z.infer<typeof schemaV1>;
type UserV2 = z.infer<typeof schemaV2>;
export type UserV3 = z.infer<typeof schemaV3>;

export function splitName({ name, ...rest }: UserV1): UserV2 {
  const space = name.indexOf(" ");
  return { firstName: name.slice(0, space), lastName: name.slice(space + 1), ...rest };
}

export function addRole(user: UserV2): UserV3 {
  return { role: "member", ...user };
}

/** What a script does with each document: the model's steps and validation. */
export function upgrade(user: UserV1): UserV3 {
  return schemaV3.parse(addRole(splitName(user)));
}

const BY_EMAIL = { name: "byEmail", value: "email" } as const;
const BY_COUNTRY = { name: "byCountry", value: "country" } as const;

export const userV1 = model("user").schema(1, schemaV1).index(BY_EMAIL).index(BY_COUNTRY).build();

/** The latest model, with another second step if the caller has one. */
export function userModel(secondStep: (user: UserV2) => UserV3 | Promise<UserV3> = addRole) {
  return model("user")
    .schema(1, schemaV1)
    .schema(2, schemaV2, { migrate: splitName })
    .schema(3, schemaV3, { migrate: secondStep })
    .index(BY_EMAIL)
    .index(BY_COUNTRY)
    .index({ name: "byLastName", value: "lastName" })
    .build();
}

export const userV3 = userModel();

export function keyOf(place: number): string {
  return hash("sha1", String(place)).slice(0, 24);
}

/** A user follows from its key alone, so that a check needs no copy of the data. */
function partsOf(id: string, bioLength: number) {
  const digits = (from: number): number => Number.parseInt(id.slice(from, from + 4), 16);
  const pick = (choices: string[], from: number): string => choices[digits(from) % choices.length] as string;
  const [firstName, lastName] = [pick(FIRST_NAMES, 4), [8, 12, 16].map((at) => pick(SYLLABLES, at)).join("")];
  // Hashes, because a database would compress repeated text to nothing.
  let bio = "";
  while (bio.length < bioLength) bio += hash("sha512", `${id}${bio.length}`, "base64");
  const rest = {
    id,
    email: `${lastName}.${id.slice(14)}@example.com`,
    country: pick(COUNTRIES, 20),
    createdAt: new Date(Date.UTC(2020, 0) + digits(6) * 2_000_000).toISOString(),
    logins: digits(10) % 500,
    tags: ["beta", pick(SYLLABLES, 2)],
    settings: {
      theme: digits(14) % 2 ? ("dark" as const) : ("light" as const),
      newsletter: digits(18) % 3 === 0,
    },
    bio: bio.slice(0, bioLength),
  };
  return { firstName, lastName, rest };
}

/** Brings a document to about 300 bytes of JSON. */
export const BIO_LENGTH = 60;

/** The users `from` and onwards. Their keys are in random order. */
export function makeUsers(count: number, from = 0, bioLength = BIO_LENGTH): { key: string; data: UserV1 }[] {
  return Array.from({ length: count }, (_, place) => {
    const { firstName, lastName, rest } = partsOf(keyOf(from + place), bioLength);
    return { key: rest.id, data: { ...rest, name: `${firstName} ${lastName}` } };
  });
}

/** What a migration must make of a user, worked out without the steps. */
export function expectedUser(key: string, bioLength = BIO_LENGTH): UserV3 {
  const { firstName, lastName, rest } = partsOf(key, bioLength);
  return { ...rest, firstName, lastName, role: "member" };
}
