import { expect, it } from "vitest";
import { type Harness, keyAt, newUsers, oldUsers, placeFor, userStore } from "./harness.js";

export function crud<T>(harness: Harness<T>) {
  it.for([false, true])("creates, reads, updates and deletes (hostile names: %s)", async (hostile) => {
    const place = await placeFor(harness, { hostile });
    const { user } = userStore(place);
    const key = `'"$a.b\\ {é}, NULL`;
    const data = { fullName: "Ada", count: 1 };
    expect(await user.findByKey(key)).toBeNull();
    await expect(user.update(key, data)).rejects.toMatchObject({ code: "DOCUMENT_NOT_FOUND" });
    await user.create(key, data);
    await expect(user.create(key, data)).rejects.toMatchObject({ code: "DOCUMENT_ALREADY_EXISTS" });
    expect(await user.update(key, {})).toEqual(data);
    expect(await user.update(key, { count: 2.5 })).toEqual({ ...data, count: 2.5 });
    expect(await place.stored()).toEqual({ [key]: { ...data, count: 2.5, sv: 2 } });
    await user.delete(key);
    await user.delete(key);
    expect(await place.stored()).toEqual({});
  });

  it("lets one of many racing creates win", async () => {
    const { user } = userStore(await placeFor(harness));
    const results = await Promise.allSettled(
      [1, 2, 3, 4].map((count) => user.create("a", { fullName: "a", count })),
    );
    const codes = results.map((result) =>
      result.status === "rejected" ? (result.reason as { code: string }).code : "won",
    );
    expect(codes.sort()).toEqual([...Array<string>(3).fill("DOCUMENT_ALREADY_EXISTS"), "won"]);
  });

  it("sets, gets and deletes more than one batch", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(5));
    const { user } = userStore(place);
    const keys = Object.keys(newUsers(1100));
    await user.batchSet(keys.map((key) => ({ key, data: { fullName: key, count: 0 } })));
    expect(await place.stored()).toEqual(newUsers(1100));
    expect(await user.batchGetOrdered([keyAt(9), "none", keyAt(1)])).toMatchObject([
      { fullName: keyAt(9) },
      null,
      { fullName: keyAt(1) },
    ]);
    await user.batchDelete(["none", ...keys.slice(2)]);
    expect(await place.stored()).toEqual(newUsers(2));
  });

  it("stores what a read has upgraded only in lazy mode", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(2));
    await userStore(place).user.query({});
    expect(await place.stored()).toEqual(oldUsers(2));
    await userStore(place, { migration: "lazy" }).user.query({});
    expect(await place.stored()).toEqual(newUsers(2));
  });

  it("migrates a document whose key is longer than ours may be, and goes on past one that fails", async () => {
    const place = await placeFor(harness);
    const [good, bad] = ["g".repeat(600), "b".repeat(600)];
    await place.seed({ [good]: { name: "a", count: 0 }, [bad]: { name: 1 } });
    expect(await userStore(place).user.migrateAll({ pageSize: 1 })).toMatchObject({
      migrated: 1,
      skipped: 1,
    });
    expect((await place.stored())[good]).toEqual({ fullName: "a", count: 0, sv: 2 });
  });
}
