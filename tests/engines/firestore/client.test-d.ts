import type { Firestore } from "@google-cloud/firestore";
import { expectTypeOf, it } from "vitest";
import type { FirestoreDatabase } from "../../../src/engines/firestore/index.js";

it("takes the server library's client", () => {
  expectTypeOf<Firestore>().toExtend<FirestoreDatabase>();
  expectTypeOf<ReturnType<Firestore["collection"]>>().not.toExtend<FirestoreDatabase>();
});
