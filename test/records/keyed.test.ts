import { expect, test } from "vitest";
import { z } from "zod";
import { TypedCell } from "../../src/io/schema/cell.js";
import { decimal } from "../../src/io/schema/cell-types.js";
import { readKeyed } from "./harness.js";

const exact = (text) => new TypedCell("number", text);
const Order = z.object({ id: z.bigint(), lines: z.array(z.object({ price: decimal(), due: z.date().optional() })) });

test("converts nested values, and settles their conventions", async () => {
  const records = [
    { ID: exact("12345678901234567890"), lines: [{ Price: exact("1.50"), due: "03/04/2024" }, { price: 1.234 }] },
    { id: exact("1e21"), lines: [{ price: "1.234", due: "13/04/2024" }] },
    { id: 3, lines: [{ price: "x" }] },
    { id: 4, lines: { price: 1 } },
    7,
  ];
  const { items, rejects } = await readKeyed(records, { schema: Order });
  expect(items).toEqual([
    { id: 12345678901234567890n, lines: [{ price: "1.50", due: new Date("2024-04-03") }, { price: "1.234" }] },
    { id: 10n ** 21n, lines: [{ price: "1.234", due: new Date("2024-04-13") }] },
  ]);
  expect(rejects).toMatchObject([{ column: "lines.price" }, { column: "lines" }, { reason: '"7" is not an object' }]);
});

test("an alias of a nested field fills it, and no other of that name", async () => {
  const schema = Order.extend({ due: z.date().optional() });
  const records = [{ id: 1, by: "2024-01-01", lines: [{ price: 2, by: "2024-03-09" }] }];
  const { items } = await readKeyed(records, { schema, aliases: { "lines.due": "by" } });
  expect(items).toEqual([{ id: 1n, lines: [{ price: "2", due: new Date("2024-03-09") }] }]);
});

test("in text-only input, a lone element is a list of one", async () => {
  const { items } = await readKeyed([{ id: "1", lines: { price: "2,5" } }, { id: "2" }], {
    schema: Order,
    textOnly: true,
  });
  expect(items).toEqual([
    { id: 1n, lines: [{ price: "2.5" }] },
    { id: 2n, lines: [] },
  ]);
});

test("JSON's null, empty text and missing keys stay apart", async () => {
  const schema = z.object({ a: z.string(), b: z.string().nullish() });
  const { items, rejects } = await readKeyed([{ a: "", b: null }, { a: "x", b: "" }, { a: 5 }, { a: null }, {}], {
    schema,
  });
  expect(items).toStrictEqual([{ a: "", b: null }, { a: "x", b: "" }, { a: "5" }]);
  expect(rejects).toMatchObject([{ column: "a" }, { column: "a" }]);
});

test("a union keeps a value's own type, and may be of objects that contain themselves", async () => {
  const Node = z.discriminatedUnion("kind", [
    z.object({ kind: z.literal("leaf"), value: z.union([z.string(), z.number()]) }),
    z.object({ kind: z.literal("list"), at: z.date(), nodes: z.array(z.lazy(() => Node)) }),
  ]);
  const nodes = [
    { kind: "leaf", value: 1 },
    { kind: "leaf", value: "1" },
  ];
  const { items } = await readKeyed([{ kind: "list", at: "2024-03-09", nodes }], { schema: Node });
  expect(items).toEqual([{ kind: "list", at: new Date("2024-03-09"), nodes }]);
});

test("with no schema, a number that a double would round stays as its digits", async () => {
  const { items } = await readKeyed([{ a: [exact("1.50"), exact("12345678901234567891")], b: null }]);
  expect(items).toEqual([{ a: [1.5, "12345678901234567891"], b: null }]);
});

test("a key that no record has fails the plan", async () => {
  await expect(readKeyed([{ number: 1, lines: [] }], { schema: Order })).rejects.toThrow(
    'no column "id"; its columns are "number", "lines"',
  );
});
