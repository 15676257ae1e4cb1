import { expect, test } from "vitest";
import { z } from "zod";
import { csvFormat } from "../../src/io/formats/csv/csv-reader.js";
import { readCsv, setUp } from "./harness.js";

const schema = z.object({ id: z.int(), note: z.string() });
const RECORDS = [
  { id: 1, note: "a" },
  { id: 2, note: "b" },
];

test.each([
  ["semicolons", "id;note\n1;a\n2;b\n"],
  ["tabs", "id\tnote\r\n1\ta\r2\tb"],
  ["pipes", "id|note\n1|a\n2|b\n"],
  ["a sep= line", "\uFEFFsep=^\r\nid^note\n1^a\n2^b\n"],
  ["a sep= line saved again", '"sep=;";\nid;note\n1;a\n2;b\n'],
  ["titles with commas", "Orders, May, 2024\nby A, B, C\nand D, E, F\nG, H, I\n\nid;note\n1;a\n2;b\n"],
  ["a title with a stray quote", '"Orders" for May\nid,note\n1,a\n2,b\n'],
  ["empty rows", ',\nid,note\n,,,\n1,a\n \t\n"",""\n2,b\n,'],
  ["trailing delimiters", "id,note,\n1,a,\n2,b,\n"],
  ["trailing delimiters in the header", "id,note,,\n1,a\n2,b\n"],
  ["trailing delimiters in the rows", "id,note\n1,a,\n2,b,\n"],
  ["Ctrl-Z", "id,note\n1,a\n2,b\x1a"],
  ["Ctrl-Z on its own line", "id,note\r\n1,a\r\n2,b\r\n\x1a"],
  ["spaces around quotes", 'id,note\n "1" , "a"\n2,"b"  \n'],
  ["spaces after delimiters", "id, note\n1, a\n2, b\n"],
])("reads a file with %s", async (_, text) => {
  for (const way of [{}, { blockBytes: 1, chunkSize: 1, lanes: 2, interrupt: true }]) {
    expect(await readCsv(text, { schema: schema.strict(), ...way })).toMatchObject({ items: RECORDS, rejects: [] });
  }
});

test.each([
  ["a;b\n1,5;2,5\n3,5;4,5\n", { a: "1,5", b: "2,5" }],
  ["a;b, net\nx;2,5\ny;4,5\n", { a: "x", "b, net": "2,5" }],
  ['a,b\n"x;y;z",1\n"x;y;z",2\n', { a: "x;y;z", b: "1" }],
  ["a,b\nx|y|z,1\nx|y|z,2\n", { a: "x|y|z", b: "1" }],
  ["a\n1,5\n2,5\n3\n", { a: "1,5" }],
  ["a\nx;y\nz\nw\n", { a: "x;y" }],
  ['a\n""\n', { a: "" }],
  ["Report\n\na;b;c\n1;2;3\n", { a: "1", b: "2", c: "3" }],
  ['a,b\n1, "x" y\n', { a: "1", b: ' "x" y' }],
])("without a schema, %j starts with %j", async (text, first) => {
  const { items, rejects } = await readCsv(text);
  expect([items[0], rejects]).toEqual([first, []]);
});

test.each([
  ["a,b;c\nx,y;z\n", /"," gives 2 columns and ";" gives 2 columns; set the delimiter option/],
  ["name\nSmith, John\nDoe, Jane\n", /title .* or the header of one column/],
  ['"a,b,c\nx,y,z\nx,y,z\n', /line 1: the header cannot be read/],
])("does not guess at %j", (text, message) => expect(readCsv(text)).rejects.toThrow(message));

test("the schema settles the delimiter", async () => {
  expect((await readCsv("id;note;x,y\n1;a;x,y\n2;b;x,y\n", { schema })).items).toEqual(RECORDS);
  const { items } = await readCsv("note\na;b\nc;d\n", { schema: schema.pick({ note: true }) });
  expect(items).toEqual([{ note: "a;b" }, { note: "c;d" }]);
});

test("a file with no header takes columns", async () => {
  const { items } = await readCsv("1;a,b,c\n2;d,e,f\n", { schema, columns: ["id", "note"] });
  expect(items.map(({ note }) => note)).toEqual(["a,b,c", "d,e,f"]);
});

test("an empty last cell does not excuse a row of the wrong width", async () => {
  expect((await readCsv("id,note\n1,a\n2,b\n3,c,\n", { schema })).rejects).toMatchObject([{ line: 4 }]);
  const { rejects } = await readCsv("id,note,\n1,a,\n2,b,\n5,e,\n3,\n4,c,d,\n", { schema });
  expect(rejects).toMatchObject([{ line: 5 }, { line: 6 }]);
});

test.each([
  ["sep=;\na,b\n1;2,3\n", { delimiter: "," }, [{ a: "1;2", b: "3" }]],
  ["a, b\n1, 2\n", { trim: false }, [{ a: "1", " b": " 2" }]],
  ['a,b\n1, "2"\n', { strictQuotes: true }, [{ a: "1", b: ' "2"' }]],
  ["a,b\n1,2,\n3,4,\n", { trailingDelimiter: false }, []],
  ["a,b\n1,2,\n", { trailingDelimiter: true }, [{ a: "1", b: "2" }]],
  ["x,y\na,b\n1,2\n", { titleRows: 1 }, [{ a: "1", b: "2" }]],
])("%j obeys %j", async (text, options, items) => {
  expect((await readCsv(text, options)).items).toEqual(items);
});

test("a preview gives every row as it stands, and the problems", async () => {
  const { context } = setUp(Buffer.from('Caf\xE9\n\na;b;c\n;;\n1;2\n"x"y;2;3\n4;5;6\n', "latin1"));
  const { detected, rows } = await csvFormat.preview(context, "in.csv", {});
  const batches = [];
  for await (const batch of rows) batches.push(batch);
  expect(detected).toMatchObject({ encoding: "windows-1252", delimiter: ";", headerLine: 3 });
  expect(batches.flatMap((batch) => batch.rows.map(({ line, value }) => `${line}:${value}`))).toEqual([
    "1:Café",
    "3:a,b,c",
    "4:,,",
    "5:1,2",
    "7:4,5,6",
  ]);
  expect(batches.flatMap((batch) => batch.problems)).toMatchObject([{ line: 6 }]);
});
