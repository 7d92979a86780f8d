import { fork } from "node:child_process";
import { once } from "node:events";
import { expect } from "vitest";
import type { Engine } from "../../../src/engines/index.js";

/** An empty place, and the address by which the fixture's processes open it. */
interface Meeting {
  address: unknown;
  engine(): Engine;
  destroy(): Promise<void> | void;
}

/** Three processes of `fixture`, which calls `serveFirstUse`, meet an empty place at once, round after round. */
export async function expectSafeFirstUse(
  fixture: URL,
  createPlace: () => Meeting | Promise<Meeting>,
  rounds = 20,
) {
  const keys = ["a", "b", "c"];
  const children = keys.map(() => fork(fixture, { execArgv: ["--import", "tsx"] }));
  const exits = children.map((child) => once(child, "exit"));
  const replies = () =>
    Promise.all(
      children.map(
        async (child, n) => (await Promise.race([once(child, "message"), exits[n]!]))[0] as unknown,
      ),
    );
  try {
    expect(await replies()).toEqual(keys.map(() => "ready"));
    for (let round = 0; round < rounds; round++) {
      const place = await createPlace();
      try {
        children.forEach((child, n) => child.send({ address: place.address, key: keys[n] }));
        expect(await replies()).toEqual(keys.map(() => "written"));
        expect((await place.engine().query("c", { index: "i" })).documents.map(({ key }) => key)).toEqual(
          keys,
        );
      } finally {
        await place.destroy();
      }
    }
  } finally {
    for (const child of children) child.kill();
    await Promise.all(exits);
  }
}
