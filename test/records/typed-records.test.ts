import { expect, test } from "vitest";
import { z } from "zod";
import { decimal, timestamp } from "../../src/io/schema/cell-types.js";
import { SOURCE_RULES } from "../../src/io/schema/source-rules.js";
import { convertBatch, documentConverter, typedRowConverter } from "../../src/io/schema/typed-records.js";

const REJECTED = Symbol("rejected");
const ISO = "2024-03-09T14:30:00.000Z";
const bytes = Buffer.of(1);

function read(convert, value) {
  const { items, rejects } = convertBatch([{ value }], convert);
  return rejects.length > 0 ? REJECTED : items[0].value;
}

test.each([
  // The field, the stored value, and what it becomes from a SQL row and from a document.
  [decimal(), 1e21, "1000000000000000000000", "1000000000000000000000"],
  [z.bigint(), 7, 7n, 7n],
  [z.bigint(), "7", 7n, REJECTED],
  [z.int(), true, 1, REJECTED],
  [z.int(), 2n ** 60n, REJECTED, REJECTED],
  [z.number(), "1,5", REJECTED, REJECTED],
  [z.boolean(), 1, true, REJECTED],
  [z.date(), ISO, new Date(ISO), new Date(ISO)],
  [z.date(), "2024-03-09", new Date("2024-03-09"), REJECTED],
  [z.date(), "09/03/2024", REJECTED, REJECTED],
  [timestamp(), new Date(ISO), ISO, REJECTED],
  [z.object({ a: z.int() }), '{"a":1}', { a: 1 }, REJECTED],
  [z.object({ a: decimal() }), { a: 2n ** 60n }, { a: "1152921504606846976" }, { a: "1152921504606846976" }],
  [z.string().optional(), null, undefined, REJECTED],
  [z.string(), null, REJECTED, REJECTED],
  [z.instanceof(Buffer), bytes, bytes, bytes],
])("each source's rules decide what is converted: %#", (field, stored, fromRow, fromDocument) => {
  const schema = z.object({ value: field });
  const header = { place: "t", columns: ["value"] };
  expect(read(typedRowConverter(header, schema, SOURCE_RULES.sql), stored)).toEqual(fromRow);
  expect(read(documentConverter(schema, SOURCE_RULES.document), stored)).toEqual(fromDocument);
});
