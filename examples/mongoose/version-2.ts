// migrate.models.ts as `stopover init --from mongodb` wrote it, with a version 2 added.
import { Decimal128, ObjectId } from "mongodb";
import { model } from "stopover";
import { z } from "zod";

const userV1 = z.object({
  _id: z.instanceof(ObjectId),
  name: z.string(),
  phone: z.union([z.string(), z.number()]).optional(),
  balance: z.instanceof(Decimal128),
  joined: z.date(),
  addresses: z.array(z.object({ city: z.string(), _id: z.instanceof(ObjectId) })),
  __v: z.number(),
});

const userV2 = userV1.extend({ phone: z.string().optional() });

export const userModel = model("user", { versionField: "schemaVersion" })
  .schema(1, userV1)
  .schema(2, userV2, { migrate: (old) => ({ ...old, phone: old.phone?.toString() }) })
  .build();
