import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { decimal, timestamp } from "../../src/index.js";
import { TypedCell } from "../../src/io/schema/cell.js";
import { cellRuleOf } from "../../src/io/schema/cell-rule.js";
import { cellReader, quickTyped } from "../../src/io/schema/convert-cell.js";

const digits = (maxLength) => fc.string({ unit: fc.constantFrom(..."0001259"), minLength: 1, maxLength });
const optional = (part) => fc.oneof(fc.constant(""), part);
const number = fc
  .tuple(
    fc.constantFrom("", "", "-"),
    digits(17),
    optional(digits(14).map((fraction) => `.${fraction}`)),
    fc.constantFrom("", "", "", "E-3"),
  )
  .map((parts) => new TypedCell("float", parts.join("")));
const others = fc.constantFrom(
  new TypedCell("date", "2024-03-09"),
  new TypedCell("date", "2024-03-09T14:30:00.123"),
  new TypedCell("date", "14:30:00"),
  new TypedCell("error", "#N/A"),
);
const SCHEMAS = { int: z.int(), number: z.number(), decimal: decimal(), date: z.date(), timestamp: timestamp() };

test.each(Object.entries(SCHEMAS))(
  "the quick way to read a sheet's cell as %s agrees with the full one",
  (_, schema) => {
    const rule = cellRuleOf(schema);
    const reading = { zone: (wallClock) => wallClock - 3_600_000 };
    const [quick, full] = [quickTyped(rule, reading), cellReader(rule, reading)];
    const cells = fc.sample(fc.oneof({ weight: 9, arbitrary: number }, others), { seed: 4, numRuns: 3000 });
    const taken = cells.filter((cell) => quick(cell) !== undefined);
    expect(taken.length).toBeGreaterThan(50);
    expect(taken.map(quick)).toEqual(taken.map(full));
  },
);
