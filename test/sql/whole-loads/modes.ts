import { BadRecordError, itemsReader, jsonlWriter } from "chunkline";
import { expect, test } from "vitest";
import { gate } from "../../engine/harness.js";
import { failingAt, priced, PRICES, shopOn, table } from "./harness.js";

const OLD = "INSERT INTO t VALUES (1, 'a', 1), (2, 'a', 1), (3, 'b', 1), (4, NULL, 1)";
const OLD_ROWS = ["1 a 1", "2 a 1", "3 b 1", "4 null 1"];
const like = (pattern) => expect.stringMatching(pattern);

export function modes(fresh) {
  const shop = async (...statements) => shopOn(await fresh(), ...statements);

  test.each([
    ["replace", [2, 5, 6], ["2 null 9", "5 null 9", "6 null 9"], 0],
    ["sync", [2, 5, 6], ["2 a 9", "5 null 9", "6 null 9"], 0],
    ["insert", [5, 6, 7], [...OLD_ROWS, "5 null 9", "6 null 9", "7 null 9"], 0],
    ["upsert", [2, 5, 6], ["1 a 1", "2 a 9", "3 b 1", "4 null 1", "5 null 9", "6 null 9"], 0],
    ["ignore", [2, 5, 5, 6], [...OLD_ROWS, "5 null 9", "6 null 9"], 2],
  ])("%s changes nothing until the step completes, and resumes", async (mode, ids, rows, filtered) => {
    const db = await shop(PRICES, OLD, "CREATE VIEW v AS SELECT * FROM t");
    const load = (step) => db.load(priced(9, ...ids), { mode, atomic: true }, { name: "one", ...step });
    expect(await load(failingAt(ids.at(-1)))).toMatchObject({ error: "out of order", counts: { read: 2 } });
    expect(await db.rows()).toEqual(OLD_ROWS);
    expect(await db.stagingTables()).toHaveLength(1);

    const counts = { read: ids.length, written: ids.length - filtered, filtered, skipped: 0 };
    expect(await load({})).toMatchObject({ error: undefined, counts });
    expect(await db.rows("v")).toEqual(rows);
    expect([await db.stagingTables(), await db.rows("chunkline_ledger"), db.warnings()]).toEqual([[], [], []]);
  });

  test.each(["replace", "sync"])("%s keeps to `where`, fills it in, and rejects what is outside", async (mode) => {
    const db = await shop(PRICES, OLD);
    const items = [...priced(9, 2), { id: 5, SHOP: "a", price: 9 }, { id: 6, shop: "b", price: 9 }, ...priced(9, 3)];
    const { error, rejects } = await db.load([...items, { id: 7, shop: null, price: 9 }], {
      mode,
      where: { shop: "a" },
    });
    const outside = like(/outside the writer's `where` \(shop = "a"\)/);
    expect([error, rejects]).toEqual([undefined, { 3: outside, 4: like(/a row outside `where`/), 5: outside }]);
    const kept = mode === "sync" ? ["1 a 1"] : [];
    expect(await db.rows()).toEqual([...kept, "2 a 9", "3 b 1", "4 null 1", "5 a 9"]);

    expect((await db.load(priced(8, 8), { mode, where: { shop: null } })).error).toBeUndefined();
    expect(await db.rows()).toEqual([...kept, "2 a 9", "3 b 1", "5 a 9", "8 null 8"]);
  });

  test("`where` is compared as the column's type, and stays a value", async () => {
    const db = await shop(
      "CREATE TABLE t (code VARCHAR(30), amount DECIMAL(9, 2), day DATE, is_on BOOLEAN, id INTEGER)",
      "INSERT INTO t VALUES ('x', 1.5, '2024-01-02', TRUE, 1), ('0', 1.5, '2024-01-02', TRUE, 2)",
    );
    const where = { code: 0, amount: "1.50", day: "2024-01-02", is_on: true };
    expect(await db.load([{ id: 3, code: "0" }], { mode: "replace", where })).toMatchObject({
      rejects: {},
      error: undefined,
    });
    expect((await db.load([{ id: 4 }], { mode: "replace", where: { code: "' OR 1=1 -- ?" } })).error).toBeUndefined();
    expect(await db.rows("(SELECT id FROM t) ids")).toEqual(["1", "3", "4"]);
  });

  test("a `where` that names no column says so", async () => {
    const db = await shop(PRICES, OLD);
    const { error } = await db.load(priced(9, 1), { mode: "replace", where: { shpo: "a" } });
    expect(error).toBe('sqlWriter: where.shpo is no column of table "t"; use one of id, shop, price');
  });

  test("each partition may have a `where` of its own, but none that another's takes in", async () => {
    const db = await shop(PRICES, OLD);
    const step = {
      partitions: ["a", "b"],
      reader: ({ partition }) => itemsReader(priced(9, partition === "a" ? 5 : 6)),
    };
    const own = ({ partition }) => table({ mode: "replace", where: { shop: partition } });
    expect((await db.load([], own, step)).error).toBeUndefined();
    const wider = ({ partition }) => table({ mode: "replace", where: partition === "a" ? { shop: "a" } : {} });
    expect((await db.load([], wider, step)).error).toMatch(/one would delete the other's rows/);
    expect(await db.rows()).toEqual(["4 null 1", "5 a 9", "6 b 9"]);
  });

  test("no records fail before any writer publishes, unless allowEmpty", async () => {
    const db = await shop(PRICES, OLD);
    const writers = (options) => () => [jsonlWriter("out.jsonl"), table({ where: { shop: "a" }, ...options })];
    expect((await db.load([], writers({ mode: "replace" }))).error).toMatch(/no record reached table "t".*allowEmpty/);
    expect((await db.load(priced(null, 1), writers({ mode: "sync" }))).error).toMatch(/all of it was rejected/);
    expect([await db.rows(), db.has("out.jsonl")]).toEqual([OLD_ROWS, false]);
    expect((await db.load([], writers({ mode: "sync", allowEmpty: true }))).error).toBeUndefined();
    expect([await db.rows(), db.has("out.jsonl")]).toEqual([["3 b 1", "4 null 1"], true]);
    expect((await db.load([], { mode: "replace", allowEmpty: true })).error).toBeUndefined();
    expect(await db.rows()).toEqual([]);
  });

  test("sync deletes nothing that a reject may have stood for, and says so", async () => {
    const db = await shop(PRICES, OLD);
    const process = (item) => {
      if (item.id === 1) throw new BadRecordError("unreadable");
      return item;
    };
    expect((await db.load(priced(9, 1, 2), { mode: "sync" }, { process })).counts).toMatchObject({ skipped: 1 });
    expect(await db.rows()).toEqual(["1 a 1", "2 a 9", "3 b 1", "4 null 1"]);
    expect(db.warnings()).toEqual([like(/sync keeps 3 row\(s\) of table "t" .* 1 rejected record/)]);
  });

  test.each(["upsert", "sync"])("in %s the last record of a key wins, whichever lane ends first", async (mode) => {
    const db = await shop(PRICES, OLD);
    const parts = {
      first: [{ id: 1, shop: "x", price: 2 }, { id: 5, shop: "y", price: 2 }, ...priced(3, 1)],
      last: priced(4, 1, 2, 5),
    };
    const lastIsIn = gate();
    const step = {
      partitions: ["first", "last"],
      concurrency: 2,
      reader: ({ partition }) => itemsReader(parts[partition]),
      process: async (item, { partition }) => (partition === "first" && (await lastIsIn.pass()), item),
      listeners: { afterChunk: (_, { read }) => void (read === 1 && lastIsIn.open()) },
    };
    expect(await db.load([], { mode, atomic: true }, step)).toMatchObject({ error: undefined, counts: { written: 6 } });
    expect(await db.rows()).toEqual(["1 x 4", "2 a 4", ...(mode === "sync" ? [] : OLD_ROWS.slice(2)), "5 y 4"]);
  });

  test.each(["replace", "sync", "insert", "upsert"])("%s rejects what the table would refuse", async (mode) => {
    const db = await shop(
      "CREATE TABLE shops (name VARCHAR(9) PRIMARY KEY)",
      "INSERT INTO shops VALUES ('a')",
      `CREATE TABLE t (id INTEGER PRIMARY KEY, shop VARCHAR(9), price INTEGER NOT NULL, code VARCHAR(9) UNIQUE,
        CONSTRAINT is_positive CHECK (t.price > 0), FOREIGN KEY (shop) REFERENCES shops (name))`,
    );
    const bad = [{ id: "x" }, { price: null }, { price: -1 }, { shop: "z" }, { code: "c" }];
    const items = [{ code: "c", shop: "a" }, ...bad, {}].map((own, index) => ({ id: index + 1, price: 1, ...own }));
    const { error, rejects, counts } = await db.load(items, { mode, atomic: true }, { chunkSize: 4 });
    expect([error, counts]).toEqual([undefined, { read: 7, written: 2, filtered: 0, skipped: 5 }]);
    expect(rejects).toEqual({
      2: like(/"x"|mismatch/),
      3: like(/null/i),
      4: like(/is_positive/),
      5: like(/foreign key: .*shops.* has no row/),
      6: like(/duplicate|unique/i),
    });
    expect(JSON.stringify(rejects)).not.toContain("chunkline_");
    expect(await db.rows()).toEqual(["1 a 1 c", "7 null 1 null"]);
  });

  test("a duplicate of a row that stays is a reject, and a record that `ignore` drops hides no other", async () => {
    const db = await shop(
      "CREATE TABLE t (id INTEGER PRIMARY KEY, code VARCHAR(9) UNIQUE)",
      "INSERT INTO t VALUES (1, 'a'), (2, 'b')",
    );
    const load = (options, ...pairs) =>
      db.load(
        pairs.map((pair) => ({ id: Number(pair[0]), code: pair[1] })),
        { atomic: true, ...options },
      );
    expect(Object.keys((await load({}, "1x", "3a", "3c", "3d")).rejects)).toEqual(["1", "2", "4"]);
    expect(Object.keys((await load({ mode: "upsert" }, "4a", "2e", "4b")).rejects)).toEqual(["1"]);
    expect((await load({ mode: "ignore" }, "1f", "5f")).counts).toMatchObject({ written: 1, filtered: 1 });
    expect((await load({ mode: "ignore", key: "id" }, "1g", "6a")).counts).toMatchObject({ filtered: 1, skipped: 1 });
    expect(await db.rows()).toEqual(["1 a", "2 e", "3 c", "4 b", "5 f"]);
    expect((await load({ mode: "replace" }, "1e", "2a")).counts).toMatchObject({ written: 2 });
    expect((await load({ mode: "sync" }, "2a", "7e")).counts).toMatchObject({ written: 2 });
    expect(await db.rows()).toEqual(["2 a", "7 e"]);
  });

  test("serial, default and generated columns are filled as by a plain insert", async () => {
    const db = await shop(
      `CREATE TABLE t (id SERIAL_KEY, sku VARCHAR(9) NOT NULL UNIQUE, price INTEGER NOT NULL DEFAULT 5,
        twice INTEGER GENERATED ALWAYS AS (price * 2) STORED)`,
    );
    const numbered =
      "(SELECT (SELECT COUNT(*) FROM t u WHERE u.id <= t.id) AS place, sku, price, twice FROM t) numbered";
    const items = [{ sku: "z" }, { sku: "y", price: 1 }, { sku: "x", id: -1 }, { sku: "w" }];
    expect((await db.load(items, { mode: "replace" })).error).toBeUndefined();
    expect(await db.rows(numbered)).toEqual(["1 x 5 10", "2 z 5 10", "3 y 1 2", "4 w 5 10"]);
    expect((await db.load([{ sku: "v" }, { sku: "y" }], { mode: "sync", key: "sku" })).error).toBeUndefined();
    expect(await db.rows(numbered)).toEqual(["1 y 1 2", "2 v 5 10"]);
    expect((await db.load([{ sku: "u" }], { mode: "sync" })).rejects).toEqual({ 1: like(/no value for "id"/) });
  });

  test.each([
    ["id INTEGER PRIMARY KEY, shop VARCHAR(10), price INTEGER", /altered .* refused by the rules .*--start-over/],
    ["id INTEGER PRIMARY KEY, shop VARCHAR(20), price INTEGER", /altered .* "shop" has another type.*--start-over/],
  ])("a table that is altered half way to (%s) is not judged by its old rules", async (columns, message) => {
    const db = await shop(PRICES);
    const load = (step) =>
      db.load([...priced(9, 1, 2), ...priced(null, 3)], { mode: "sync" }, { name: "one", ...step });
    expect((await load({ skip: { limit: 0 } })).error).toMatch(/null/i);
    await db.sql("DROP TABLE t", `CREATE TABLE t (${columns})`);
    expect([(await load({})).error, await db.rows()]).toEqual([like(message), []]);
    expect(await load({ startOver: true })).toMatchObject({ error: undefined, counts: { written: 3 } });
  });

  test("a column that is added half way is not in the way", async () => {
    const db = await shop(PRICES);
    await db.load(priced(9, 1, 2, 3), { mode: "sync" }, { name: "one", ...failingAt(3) });
    await db.sql("ALTER TABLE t ADD COLUMN stock INTEGER DEFAULT 4");
    expect((await db.load(priced(9, 1, 2, 3), { mode: "sync" }, { name: "one" })).error).toBeUndefined();
    expect(await db.rows()).toEqual(["1 null 9 4", "2 null 9 4", "3 null 9 4"]);
  });

  test.each([{ mode: "sync" }, { where: { shop: "2024-01-02" } }, { mode: "insert", where: undefined, atomic: false }])(
    "a load that is edited half way to %j is refused",
    async (edit) => {
      const db = await shop(PRICES, OLD);
      const writer = { mode: "replace", where: { shop: "2024-01-01" } };
      await db.load(priced(9, 5, 6, 7), writer, { name: "one", ...failingAt(7) });
      const { error } = await db.load(priced(9, 5, 6, 7), { ...writer, ...edit }, { name: "one" });
      expect([error, await db.rows()]).toEqual([like(/writers are not those that it started with/), OLD_ROWS]);
    },
  );
}
