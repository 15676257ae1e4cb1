import Database from "libsql";
import { expect, test } from "vitest";
import { workspace } from "../support/workspace.js";
import { wholeLoadsContract } from "./whole-loads/contract.js";
import { shopOn, table } from "./whole-loads/harness.js";

async function freshSqlite() {
  const file = workspace().path("shop.db");
  const query = async (sql) => {
    const database = new Database(file);
    try {
      database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF");
      return sql.startsWith("SELECT") ? database.prepare(sql).all() : (database.exec(sql), []);
    } finally {
      database.close();
    }
  };
  return { kind: "sqlite" as const, url: `sqlite:${file}`, query };
}

wholeLoadsContract(freshSqlite);

test.each([
  [{ mode: "replace", where: { shop: undefined } }, /where.shop is missing; use text/],
  [{ mode: "replace", where: { shop: ["a"] } }, /where.shop is \["a"\]; use text/],
  [{ where: { shop: "a" } }, /`where` needs mode "replace" or "sync", or `atomic: true`/],
  [{ mode: "sync", atomic: false }, /always atomic/],
  [{ atomic: true, allowEmpty: true }, /`allowEmpty` needs mode/],
])("the options %j are refused", (options, message) => {
  expect(() => table(options)).toThrow(message);
});

test("staging has a table's checks, collations, defaults and indexes, however they are written", async () => {
  const db = await shopOn(
    await freshSqlite(),
    `CREATE TABLE t ( -- a comment, with (brackets
      "a,(b" TEXT COLLATE NOCASE PRIMARY KEY CHECK ("T"."a,(b" <> 'CHECK (?)'), /* CHECK (0) */
      [check] INT DEFAULT -1 CHECK ([check] <> 0), word TEXT DEFAULT none, sum INT DEFAULT (1 + 1)
    ) STRICT, WITHOUT ROWID`,
    "CREATE UNIQUE INDEX one_large ON t (abs([check])) WHERE [check]>=10 -- only these",
    "CREATE VIEW v AS SELECT * FROM t",
  );
  const items = [["a"], ["A"], ["CHECK (?)"], ["b", 0], ["c", "x"], ["d", 10], ["e", 10], ["f", 1]];
  const { error, rejects } = await db.load(
    items.map(([name, check]) => ({ "a,(b": name, check })),
    { mode: "replace" },
  );
  expect([error, Object.keys(rejects)]).toEqual([undefined, ["2", "3", "4", "5", "7"]]);
  expect(rejects[7]).toContain("one_large");
  expect(await db.rows()).toEqual(["a -1 none 2", "d 10 none 2", "f 1 none 2"]);
  expect((await db.load([], { table: "v", atomic: true })).error).toMatch(/"v" is not an ordinary table/);
});
