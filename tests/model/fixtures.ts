import { expect } from "vitest";
import { z } from "zod";
import { model, type ModelOptions } from "../../src/index.js";

export const UserV1 = z.object({ name: z.string() });
export const UserV2 = z.object({ first: z.string(), last: z.string(), visits: z.number() });

/** Version 2 splits the name. The step throws for the name "broken", and fails validation for one word. */
export function userModel(options?: ModelOptions) {
  return model("user", options)
    .schema(1, UserV1)
    .schema(2, UserV2, {
      migrate({ name }) {
        if (name === "broken") throw new Error("no such person");
        const [first, last] = name.split(" ");
        return { first: first!, last: last!, visits: 0 };
      },
    })
    .index({ name: "byLast", value: "last" })
    .build();
}

export const ada = { first: "Ada", last: "Lovelace", visits: 0 };
export const oldAda = { __v: 1, name: "Ada Lovelace" };

/** Matches one of our errors by its code and a part of its message. */
export function refusal(code: string, message: string | RegExp = "") {
  return expect.objectContaining({
    code,
    message: typeof message === "string" ? expect.stringContaining(message) : expect.stringMatching(message),
  });
}

/** An argument that only a JavaScript caller could pass. */
export function untyped(value: unknown) {
  return value as never;
}
