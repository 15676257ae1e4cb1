import { setImmediate } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { range } from "../../engine/harness.js";
import { failingAt, priced, PRICES, shopOn } from "./harness.js";
import { end } from "chunkline";

export function launches(fresh) {
  const shop = async () => shopOn(await fresh(), PRICES, "INSERT INTO t VALUES (9, 'z', 0)");
  const monday = (db, writer, step = {}) => db.load(priced(1, 1, 2, 3), writer, { name: "monday", ...step });

  test.each([
    ["replace", {}, "replace", {}],
    ["sync", { shop: "a" }, "replace", { shop: "a" }],
    ["replace", { shop: "a" }, "sync", {}],
    ["replace", {}, "upsert", { shop: "a" }],
    ["replace", { shop: "a" }, "replace", { price: 2 }],
    ["replace", { shop: 7 }, "replace", { shop: "7" }],
  ])("a resumed %s of %j does not overwrite a later %s of %j", async (mode, where, laterMode, laterWhere) => {
    const db = await shop();
    await monday(db, { mode, where }, failingAt(3));
    await db.load(priced(2, 4, 5), { mode: laterMode, where: laterWhere, atomic: true });
    const tuesday = await db.rows();
    expect(tuesday.filter((row) => row.endsWith(" 2"))).toHaveLength(2);
    expect((await monday(db, { mode, where })).error).toMatch(/a later launch .* has already published .*--start-over/);
    expect(await db.rows()).toEqual(tuesday);

    expect((await monday(db, { mode, where }, { startOver: true })).error).toBeUndefined();
    expect(await db.stagingTables()).toEqual([]);
  });

  test("a later launch for other rows is not in the way", async () => {
    const db = await shop();
    await monday(db, { mode: "replace", where: { shop: "a" } }, failingAt(3));
    await db.load(priced(2, 4), { mode: "replace", where: { shop: "b" } });
    await db.load(priced(2, 5), { mode: "replace", where: { shop: null } });
    expect((await monday(db, { mode: "replace", where: { shop: "a" } })).error).toBeUndefined();
    expect(await db.rows()).toEqual(["1 a 1", "2 a 1", "3 a 1", "4 b 2", "5 null 2", "9 z 0"]);
  });

  test("of launches at once the latest wins, and a reader never sees a mix", async () => {
    const db = await shop();
    const seen = new Set();
    const look = async () => {
      const [{ n, prices }] = await db.query("SELECT COUNT(*) AS n, COUNT(DISTINCT price) AS prices FROM t");
      seen.add(`${n} rows, ${prices} price`);
    };
    await look();
    let isRunning = true;
    const items = (price) => priced(price, ...range(500).map((id) => id + 100 * price));
    const all = Promise.all(range(3).map((price) => db.load(items(price), { mode: "replace" }, { chunkSize: 250 })));
    void all.finally(() => (isRunning = false));
    while (isRunning) await look().then(() => setImmediate());
    await look();

    const results = await all;
    const latest = results.toSorted((a, b) => (a.id < b.id ? -1 : 1)).at(-1);
    for (const { error } of results) expect(error ?? "a later launch").toMatch(/^a later launch/);
    expect([...seen]).toEqual(["1 rows, 1 price", "500 rows, 1 price"]);
    expect(await db.rows("(SELECT DISTINCT price FROM t) prices")).toEqual([`${results.indexOf(latest) + 1}`]);
  });

  test.each(["DELETE FROM % WHERE id = 1", "DROP TABLE %"])("after %s, staging is not published", async (damage) => {
    const db = await shop();
    await monday(db, { mode: "replace" }, failingAt(3));
    await db.sql(damage.replace("%", (await db.stagingTables())[0]));
    expect((await monday(db, { mode: "replace" })).error).toMatch(/holds [12] rows where 3 were written.*--start-over/);
    await db.sql(`DROP TABLE ${(await db.stagingTables())[0]}`);
    expect((await monday(db, { mode: "replace" })).error).toMatch(/is gone, with the 3 rows/);
    expect(await db.rows()).toEqual(["9 z 0"]);
  });

  test("a job that completes by a route from the failed load leaves no staging table", async () => {
    const db = await shop();
    const { status, counts } = await monday(db, { mode: "replace" }, { ...failingAt(3), on: { FAILED: end() } });
    expect([status, counts.written]).toEqual(["COMPLETED", 2]);
    expect([await db.rows(), await db.stagingTables()]).toEqual([["9 z 0"], []]);
  });

  test("staging tables go on abandon, on purge, and when a step is planned again", async () => {
    const db = await shop();
    const left = async () => [(await db.stagingTables()).length, (await db.rows("chunkline_ledger")).length];
    await monday(db, { mode: "replace" }, failingAt(1));
    const [first] = await db.stagingTables();
    const { client, id } = await monday(db, { mode: "replace" }, failingAt(3));
    expect([await left(), await db.stagingTables()]).toEqual([[1, 1], [expect.not.stringMatching(first)]]);
    await client.abandon(id);
    expect(await left()).toEqual([0, 0]);

    for (const next of ["purge", "launch"]) {
      const other = await db.load(priced(1, 1, 2, 3), { mode: "sync" }, failingAt(3));
      vi.stubEnv("CHUNKLINE_CONNECTION_SHOP", "unknown:");
      await other.client.abandon(other.id);
      expect([await left(), db.warnings().at(-1)]).toEqual([[1, 1], expect.stringMatching(/next execution will try/)]);
      vi.stubEnv("CHUNKLINE_CONNECTION_SHOP", db.url);
      await (next === "purge" ? other.client.purge({ olderThan: "0s" }) : db.load([], {}));
      expect([await left(), await db.rows()]).toEqual([[0, 0], ["9 z 0"]]);
    }
  });
}
