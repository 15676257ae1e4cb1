import { jsonlWriter } from "chunkline";
import { expect, test } from "vitest";
import { priced, PRICES, shopOn, table } from "./harness.js";

const notes = (onDelete) =>
  `CREATE TABLE notes (id INTEGER PRIMARY KEY, t_id INTEGER, FOREIGN KEY (t_id) REFERENCES t (id) ON DELETE ${onDelete})`;
const OLD = ["INSERT INTO t VALUES (1, 'a', 1), (2, 'a', 1)", "INSERT INTO notes VALUES (10, 1), (20, 2)"];

const TRIGGERS = {
  sqlite: ["CREATE TRIGGER logs AFTER INSERT ON t BEGIN INSERT INTO audit VALUES (NEW.id); END"],
  mysql: [
    "CREATE TRIGGER logs AFTER INSERT ON t FOR EACH ROW INSERT INTO audit VALUES (NEW.id)",
    "CREATE TRIGGER fills BEFORE INSERT ON t FOR EACH ROW SET NEW.stamp = 7",
  ],
  postgres: [
    `CREATE FUNCTION logs() RETURNS trigger LANGUAGE plpgsql AS
      $$ BEGIN NEW.stamp := 7; INSERT INTO audit VALUES (NEW.id); RETURN NEW; END $$`,
    "CREATE TRIGGER logs BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION logs()",
  ],
};

/** The child table is listed first. */
const routed = (options) => () => ({
  route: (item) => ("t_id" in item ? "note" : "price"),
  writers: { note: table({ table: "notes", ...options }), price: table(options) },
});

export function relatedTables(fresh) {
  const shop = async (...statements) => shopOn(await fresh(), ...statements);

  test.each(["replace", "sync"])("%s cascades only from the rows that did not come", async (mode) => {
    const db = await shop(PRICES, notes("CASCADE"), ...OLD);
    expect((await db.load(priced(9, 1, 3), { mode })).error).toBeUndefined();
    expect(await db.rows()).toEqual([mode === "sync" ? "1 a 9" : "1 null 9", "3 null 9"]);
    expect(await db.rows("notes")).toEqual(["10 1"]);
  });

  test("a replace keeps the serial id that others point at, and fails if no key tells whose it is", async () => {
    const db = await shop(
      "CREATE TABLE t (id SERIAL_KEY, sku VARCHAR(9) UNIQUE, price INTEGER)",
      notes("CASCADE"),
      "INSERT INTO t (sku, price) VALUES ('a', 1), ('b', 1)",
      OLD[1],
    );
    expect((await db.load([{ price: 9 }], { mode: "replace" })).error).toMatch(/notes.* point at .* no unique key/);
    expect((await db.load([{ sku: "b", price: 9 }], { mode: "replace" })).error).toBeUndefined();
    expect([await db.rows(), await db.rows("notes")]).toEqual([["2 b 9"], ["20 2"]]);
  });

  test("what only the target can refuse fails the step, changes nothing, and can be resumed", async () => {
    const db = await shop(PRICES, notes("RESTRICT"), ...OLD);
    const load = () =>
      db.load(priced(9, 1, 3), () => [jsonlWriter("out.jsonl"), table({ mode: "replace" })], { name: "one" });
    expect((await load()).error).toMatch(/table "t" refused the load as a whole: .*foreign key/i);
    expect([await db.rows(), db.has("out.jsonl")]).toEqual([["1 a 1", "2 a 1"], false]);
    await db.sql("DELETE FROM notes WHERE id = 20");
    expect((await load()).error).toBeUndefined();
    expect([await db.rows(), db.has("out.jsonl")]).toEqual([["1 null 9", "3 null 9"], true]);
  });

  test("triggers fire once for each row, and may fill a column that records lack", async () => {
    const database = await fresh();
    const stamp = database.kind === "sqlite" ? "DEFAULT 7" : "";
    const db = await shopOn(
      database,
      `CREATE TABLE t (id INTEGER PRIMARY KEY, price INTEGER NOT NULL, stamp INTEGER NOT NULL ${stamp} CHECK (stamp > 0))`,
      "CREATE TABLE audit (id INTEGER)",
      ...TRIGGERS[database.kind],
    );
    const { error, counts } = await db.load([...priced(9, 1, 2), ...priced(null, 3)], { mode: "replace" });
    expect([error, counts.skipped]).toEqual([undefined, 1]);
    expect([await db.rows(), await db.rows("audit")]).toEqual([
      ["1 9 7", "2 9 7"],
      ["1", "2"],
    ]);
  });

  test.each(["replace", "sync"])(
    "%s of a parent and its child is one transaction, in the keys' order",
    async (mode) => {
      const db = await shop(PRICES, notes("RESTRICT"), ...OLD);
      const items = [{ id: 10, t_id: 3 }, { id: 30, t_id: 2 }, ...priced(9, 2, 3)];
      expect((await db.load([...items, { id: 40, t_id: 4 }], routed({ mode }))).error).toMatch(/"notes" refused/);
      expect([await db.rows(), await db.rows("notes")]).toEqual([
        ["1 a 1", "2 a 1"],
        ["10 1", "20 2"],
      ]);
      expect(await db.load(items, routed({ mode }))).toMatchObject({ error: undefined, counts: { written: 4 } });
      expect([await db.rows("(SELECT id FROM t) ids"), await db.rows("notes")]).toEqual([
        ["2", "3"],
        ["10 3", "30 2"],
      ]);
    },
  );

  test.each([
    ["CASCADE", { mode: "replace" }],
    ["SET NULL", { mode: "sync" }],
    ["CASCADE", { mode: "upsert", atomic: true }],
  ])("ON DELETE %s never undoes a record of a child's %j", async (onDelete, child) => {
    const db = await shop(PRICES, notes(onDelete), ...OLD);
    const writers = () => ({
      ...routed({})(),
      writers: { note: table({ table: "notes", ...child }), price: table({ mode: "replace" }) },
    });
    const items = [...priced(9, 1), { id: 10, t_id: 2 }, { id: 10, t_id: 1 }].filter(
      (_, at) => at !== 1 || child.mode !== "replace",
    );
    expect((await db.load([...items, { id: 30, t_id: 2 }], writers)).error).toMatch(
      /^1 record\(s\) for table "notes" point at rows that this load deletes/,
    );
    expect([await db.rows(), await db.rows("notes")]).toEqual([
      ["1 a 1", "2 a 1"],
      ["10 1", "20 2"],
    ]);
    expect((await db.load(items, writers)).error).toBeUndefined();
    expect([await db.rows(), await db.rows("notes")]).toEqual([["1 null 9"], ["10 1"]]);
  });

  test("nor does it through a table that the step leaves alone, or within one table", async () => {
    const db = await shop(
      PRICES,
      notes("CASCADE"),
      ...OLD,
      `CREATE TABLE replies (id INTEGER PRIMARY KEY, note INTEGER, answers INTEGER,
        FOREIGN KEY (note) REFERENCES notes (id) ON DELETE CASCADE,
        FOREIGN KEY (answers) REFERENCES replies (id) ON DELETE SET NULL)`,
      "INSERT INTO replies VALUES (1, 10, NULL)",
    );
    const replies = { table: "replies", mode: "replace" };
    const writers = () => ({
      route: (item) => ("note" in item ? "reply" : "price"),
      writers: { reply: table({ ...replies, mode: "insert", atomic: true }), price: table({ mode: "replace" }) },
    });
    const orphaned = /for table "replies" point at rows that this load deletes/;
    expect((await db.load([...priced(9, 1), { id: 2, note: 20 }], writers)).error).toMatch(orphaned);
    expect((await db.load([{ id: 2, answers: 1 }], replies)).error).toMatch(orphaned);
    expect(await db.rows("replies")).toEqual(["1 10 null"]);
  });

  test("a replace by `key` gives a row the record's spelling", async () => {
    const database = await fresh();
    const text = { sqlite: "TEXT COLLATE NOCASE", postgres: "CITEXT", mysql: "VARCHAR(9)" }[database.kind];
    const db = await shopOn(
      database,
      ...(database.kind === "postgres" ? ["CREATE EXTENSION citext"] : []),
      `CREATE TABLE t (sku ${text} PRIMARY KEY, price INTEGER)`,
      "INSERT INTO t VALUES ('a', 1)",
    );
    expect((await db.load([{ sku: "A" }], { mode: "replace", key: "sku" })).error).toBeUndefined();
    expect(await db.rows()).toEqual(["A null"]);
  });

  test("a table may point at itself", async () => {
    const db = await shop(
      "CREATE TABLE t (id INTEGER PRIMARY KEY, boss INTEGER, FOREIGN KEY (boss) REFERENCES t (id))",
      "INSERT INTO t VALUES (1, NULL), (2, 1)",
    );
    const items = [{ id: 5 }, { id: 4, boss: 5 }, { id: 2, boss: 4 }];
    expect((await db.load(items, { mode: "replace" })).error).toBeUndefined();
    expect(await db.rows()).toEqual(["2 4", "4 5", "5 null"]);
  });

  test("plain writers, routed or listed, write parents before children", async () => {
    const db = await shop(PRICES, notes("RESTRICT"));
    expect((await db.load([...priced(9, 1), { id: 10, t_id: 1 }], routed({}))).counts).toMatchObject({ written: 2 });
    const listed = () => [table({ table: "notes", columns: { id: "id", t_id: "id" } }), table()];
    expect((await db.load(priced(9, 2, 3), listed)).counts).toMatchObject({ written: 2 });
    expect(await db.rows("notes")).toEqual(["10 1", "2 2", "3 3"]);
  });
}
