import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { decimal, timestamp } from "../../src/io/schema/cell-types.js";
import { conventionsOf, planRecords, rowConverter } from "../../src/io/schema/record-plan.js";
import { zoneNamed } from "../../src/io/schema/time-zone.js";
import { readRows } from "./harness.js";

const times = (count, text) => Array(count).fill(text);
const day = z.iso.date();

async function readColumn(field, texts, options) {
  const { items, ...rest } = await readRows([["V"], ...texts.map((text) => [text])], {
    schema: z.object({ v: field }),
    ...options,
  });
  return { values: items.map(({ v }) => v), ...rest };
}

describe("a column is settled once", () => {
  test.each([
    [day, ["03/04/2024", "13/04/2024"], {}, ["2024-04-03", "2024-04-13"]],
    [day, ["03/04/2024", "04/13/2024"], {}, ["2024-03-04", "2024-04-13"]],
    [day, ["03/04/2024"], { dateOrder: { v: "MDY" } }, ["2024-03-04"]],
    [day, ["03/04/2024"], { conventions: { V: "DMY" } }, ["2024-04-03"]],
    [day, ["24-03-09"], { dateOrder: "YMD" }, ["2024-03-09"]],
    [day, ["13/01/50"], { twoDigitYearsFrom: 1930 }, ["1950-01-13"]],
    [decimal(), ["1.234", "5,5"], { delimiter: ";" }, ["1234", "5.5"]],
    [decimal(), ["1,234", "5.5"], { delimiter: ";" }, ["1234", "5.5"]],
    [decimal(), ["1.234", "2.500"], { delimiter: "," }, ["1.234", "2.500"]],
    [decimal(), ["1.234"], { delimiter: ",", decimalSeparator: "," }, ["1234"]],
    [z.int(), ["1.000", "1.234"], { delimiter: ";" }, ["1000", "1234"].map(Number)],
  ])("%#: %j", async (field, texts, options, values) => {
    expect(await readColumn(field, texts, options)).toMatchObject({ values, rejects: [] });
  });

  test.each([
    [day, ["03/04/2024"], {}, /column "V", "03\/04\/2024" could be 2024-04-03 or 2024-03-04.*dateOrder/],
    [day, ["24/03/09", "24/03/10"], {}, /2009-03-24 or 2024-03-09/],
    [day, ["24-03-09"], {}, /2009-03-24 or 2024-03-09/],
    [day, ["03/04/2024", "13/04/2024", "04/13/2024"], {}, /written in different ways/],
    [day, [...times(500, "03/04/2024"), "13/04/2024"], {}, /too few values/],
    [decimal(), ["1,234"], { delimiter: "," }, /"1,234" could be 1234 or 1.234.*decimalSeparator/],
    [decimal(), ["1.234"], { delimiter: ";" }, /decimalSeparator/],
    [decimal(), ["€1.234"], { delimiter: "," }, /decimalSeparator/],
    [decimal(), ["1.234", "2.345", "1,5"], { delimiter: "," }, /too few values/],
    [z.int(), ["1.000"], { delimiter: "," }, /decimalSeparator/],
    [day, [], { dateOrder: "dmy" }, /use one of "DMY"/],
    [day, [], { dateOrder: { w: "DMY" } }, /"w", which is not a field/],
    [day, [], { timeZone: "Mars/Base" }, /IANA/],
  ])("planning fails: %#", async (field, texts, options, message) => {
    const plan = planRecords(
      { place: "in.csv", columns: ["V"], ...options },
      { schema: z.object({ v: field }), ...options },
      [texts.map((text) => [text])],
    );
    await expect(plan).rejects.toMatchObject({ name: "FatalError", message: expect.stringMatching(message) });
  });

  test("a sibling's decimal comma casts doubt on a plain point", async () => {
    const schema = z.object({ a: decimal(), b: decimal() });
    await expect(
      readRows(
        [
          ["a", "b"],
          ["1.234", "5,5"],
        ],
        { schema, delimiter: "," },
      ),
    ).rejects.toThrow('column "a"');
  });

  test("a stray is a reject, even in the first row", async () => {
    const dates = await readColumn(day, ["04/13/2024", "03/04/2024", ...times(3, "13/04/2024")]);
    expect(dates.values[0]).toBe("2024-04-03");
    expect(dates.rejects).toMatchObject([{ column: "V", reason: expect.stringContaining("dateOrder") }]);
    expect(conventionsOf(dates.plan)).toEqual({ V: "DMY" });
    const numbers = await readColumn(decimal(), ["1,5", "1.234", ...times(3, "2.50")]);
    expect(numbers.values[0]).toBe("1.234");
    expect(numbers.rejects).toMatchObject([{ reason: expect.stringContaining("decimalSeparator") }]);
  });

  test("units do not mix", async () => {
    expect((await readColumn(decimal(), ["$1", "$2", "3", "€4", "5%"])).values).toEqual(["1", "2", "3"]);
    expect((await readColumn(decimal(), ["10%", "20%", "0", "30"])).values).toEqual(["0.10", "0.20", "0"]);
  });

  test("planning reads on only while values are in doubt", async () => {
    async function pulled(textAt) {
      let batches = 0;
      function* rows() {
        for (; batches < 100;) yield times(1000, [textAt(batches++)]);
      }
      const plan = await planRecords({ place: "in.csv", columns: ["v"] }, { schema: z.object({ v: day }) }, rows());
      return [batches, conventionsOf(plan)];
    }
    expect(await pulled(() => "2024-03-04")).toEqual([10, {}]);
    expect(await pulled((batch) => `03/${1 + Math.floor(batch / 2)}/2024`)).toEqual([30, { v: "MDY" }]);
  });
});

describe("data after the sample", () => {
  async function later(field, sample, text, options) {
    const { plan } = await readColumn(field, sample, { delimiter: "," });
    return rowConverter(plan, { schema: z.object({ v: field }), ...options })([text]).v;
  }
  const named = (name, option) => ({ name, message: expect.stringContaining(option) });

  test.each([
    [day, ["13/04/2024"], "04/13/2024", {}, named("FatalError", "dateOrder")],
    [day, ["13/04/2024"], "04/13/2024", { dateOrder: "DMY" }, named("BadRecordError", "dateOrder")],
    [day, ["13/04/2024"], "04/13/2024", { dateOrder: "MDY" }, named("FatalError", "--start-over")],
    [day, ["2024-04-13"], "03/04/2024", {}, named("FatalError", "dateOrder")],
    [decimal(), ["12"], "1,234", {}, named("FatalError", "decimalSeparator")],
    [decimal(), ["1.234"], "1.234,5", {}, named("FatalError", "decimalSeparator")],
    [decimal(), ["1,5"], "1.5", {}, named("BadRecordError", "decimalSeparator")],
  ])("is never misread: %#", (field, sample, text, options, error) =>
    expect(later(field, sample, text, options)).rejects.toMatchObject(error),
  );

  test("an option settles what a frozen plan left open", async () => {
    expect(await later(day, ["2024-04-13"], "03/04/2024", { dateOrder: "MDY" })).toBe("2024-03-04");
  });
});

describe("time zones", () => {
  test.each([
    ["2024-07-01 12:00", "2024-07-01T10:00:00Z"],
    ["31.01.2024", "2024-01-30T23:00:00Z"],
    ["2024-07-01T12:00:00.123456", "2024-07-01T10:00:00.123456Z"],
    ["2024-07-01T12:00Z", "2024-07-01T12:00:00Z"],
    ["2024-03-31 02:30", "2024-03-31T01:30:00Z"],
    ["2024-03-31 03:00", "2024-03-31T01:00:00Z"],
    ["2024-10-27 02:30", "2024-10-27T00:30:00Z"],
    ["2024-10-27 03:00", "2024-10-27T02:00:00Z"],
  ])("%s in Berlin", async (text, value) => {
    expect((await readColumn(timestamp(), [text], { timeZone: "Europe/Berlin" })).values).toEqual([value]);
  });

  test.each(["America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu", "Pacific/Apia"])(
    "agrees with Intl in %s",
    (timeZone) => {
      const zone = zoneNamed(timeZone);
      const format = new Intl.DateTimeFormat("sv", { timeZone, dateStyle: "short", timeStyle: "medium" });
      const wallAt = (instant) => Date.parse(`${format.format(instant).replace(" ", "T")}Z`);
      const property = fc.property(fc.integer({ min: 0, max: 2e9 }), (seconds) => {
        const wall = wallAt(seconds * 1000);
        expect(wallAt(zone(wall))).toBe(wall);
        expect(zone(wall)).toBeLessThanOrEqual(seconds * 1000);
      });
      fc.assert(property, { seed: 8601, numRuns: 300 });
    },
  );
});
