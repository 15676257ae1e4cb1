import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { escapeFormula, unescapeFormula } from "../../src/io/schema/formulas.js";
import { findHeader } from "../../src/io/schema/find-header.js";
import { readRows } from "./harness.js";

const schema = z.object({ id: z.int(), user_id: z.int(), cafe: z.string().optional() });
const rowsOf = (text) => text.split("\n").map((line) => line.split(","));

test.each([
  ["id,user_id\n1,2", { schema }, "id,user_id", 1],
  ["Orders\nID,7\n\nUser ID,Id\n1,2", { schema }, "User ID,Id", 4],
  ["Report,,\nKunde,Nr,x\n1,2,3", { schema, aliases: { id: "nr", user_id: ["Kunde"] } }, "Kunde,Nr,x", 2],
  ["a,b\n1,id", { schema }, "a,b", 1],
  ["Orders,,\n,,\na,b,c\n1,2,3", {}, "a,b,c", 3],
  [",a\n0,x", {}, ",a", 1],
  ["a\n1,2,3", {}, "a", 1],
  ["x,y\na,b\n1,2", { titleRows: 1 }, "a,b", 2],
  ["1,2", { columns: ["id", "user_id"] }, "id,user_id", 0],
  ["ID,User ID\n1,2", { columns: ["id", "user_id"] }, "id,user_id", 1],
])("finds the header of %j", (text, options, columns, bodyStart) => {
  expect(findHeader(rowsOf(text), options)).toEqual({ columns: columns.split(","), bodyStart });
});

test("matches by alias, and whatever the accents", async () => {
  const { items } = await readRows(rowsOf(" CAFÉ ,Kunden-Nr.,ID\nx,2,1"), {
    schema,
    aliases: { user_id: "kunden nr" },
  });
  expect(items).toEqual([{ id: 1, user_id: 2, cafe: "x" }]);
});

test("one column does not fill two fields by likeness", async () => {
  const twins = z.object({ price_usd: z.int(), priceUsd: z.int() });
  await expect(readRows(rowsOf("Price USD\n1"), { schema: twins })).rejects.toThrow('"price_usd" and "priceUsd"');
});

test("apostrophes are removed only on request", async () => {
  const rows = rowsOf("a,b\n'=A1,'tis");
  expect((await readRows(rows)).items).toEqual([{ a: "'=A1", b: "'tis" }]);
  expect((await readRows(rows, { unescapeFormulas: true })).items).toEqual([{ a: "=A1", b: "'tis" }]);
});

test("escaped text never starts a formula, and reads back as it was", () => {
  const property = fc.property(fc.string({ unit: fc.constantFrom(..."'=+-@\t a1") }), (text) => {
    expect(escapeFormula(text)).not.toMatch(/^(?:[=+@\t]|-(?!\d+$))/);
    expect(unescapeFormula(escapeFormula(text))).toBe(text);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
