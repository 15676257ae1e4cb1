import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonText } from "../../src/io/output/json-text.js";

test("agrees with JSON.stringify wherever that loses nothing", () => {
  const text = fc.string({ unit: fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code)) });
  const recent = fc.date({ min: new Date(-2e8), max: new Date(2e8), noInvalidDate: true });
  const value = fc.oneof(fc.jsonValue(), fc.string(), text, recent, fc.date({ noInvalidDate: true }));
  fc.assert(
    fc.property(fc.dictionary(fc.string(), value), (record) => {
      expect(jsonText(record)).toBe(JSON.stringify(record));
    }),
    { seed: 1, numRuns: 1000 },
  );
});
