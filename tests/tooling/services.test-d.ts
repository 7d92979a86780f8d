import { expectTypeOf, it } from "vitest";
import { serviceAddress } from "../support/services.js";

it("knows the services by name", () => {
  expectTypeOf(serviceAddress("postgres")).toEqualTypeOf<{ host: string; port: number }>();
  // @ts-expect-error SQLite has no server.
  serviceAddress("sqlite");
});
