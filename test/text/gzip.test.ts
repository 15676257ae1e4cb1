import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { gunzip } from "../../src/io/input/gunzip.js";
import { textHead } from "../../src/io/input/text-input.js";
import { READ_SIZES } from "../../src/io/input/read-blocks.js";
import { planParts, readCsv, setUp } from "../csv/harness.js";

const rows = (count) => Array.from({ length: count }, (_, n) => `${n},x\n`).join("");
const small = gzipSync(`a,b\n${rows(20)}`);

test("reads every member, and ignores zero padding", async () => {
  const bytes = Buffer.concat([gzipSync("a,b\n1,"), gzipSync(""), gzipSync("x\n2,y\n"), Buffer.alloc(9)]);
  expect((await readCsv(bytes)).items.map(({ b }) => b)).toEqual(["x", "y"]);
  expect(await textHead(setUp(bytes).file, 7)).toBe("a,b\n1,x");
});

test("fails wherever it is cut short", async () => {
  for (let length = 2; length < small.length; length++) {
    await expect(planParts(setUp(small.subarray(0, length)))).rejects.toThrow("in.csv is a truncated or corrupt gzip");
  }
});

test.each([
  ["a wrong checksum", small.map((byte, at) => (at === small.length - 6 ? byte ^ 1 : byte))],
  ["text after its end", Buffer.concat([small, Buffer.from("21,x\n")])],
  ["a member after a gap", Buffer.concat([small, Buffer.alloc(4), small])],
  ["one byte of a second member", Buffer.concat([small, small.subarray(0, 1)])],
])("fails on %s", (_, bytes) => expect(planParts(setUp(bytes))).rejects.toThrow("truncated or corrupt gzip"));

test("refuses a bomb soon after the size that any file may have", async () => {
  const { file } = setUp(Buffer.concat(Array(1000).fill(gzipSync(Buffer.alloc(8 << 20)))));
  let size = 0;
  const drain = async () => {
    for await (const block of gunzip(file, READ_SIZES)) size += block.length;
  };
  await expect(drain()).rejects.toThrow("limit of 250 times its size");
  expect(size).toBeLessThanOrEqual(256 << 20);
});

test("is staged by several workers, then split", async () => {
  const text = `a,b\n${rows(80_000)}`;
  const way = { rangeBytes: 50_000, planStepBytes: 100_000, lanes: 2, interrupt: true };
  const { parts, items } = await readCsv(gzipSync(text), way);
  expect(parts).toHaveLength(8);
  expect(parts[0].spec.text.staged.folders.length).toBeGreaterThan(1);
  expect(items.map(({ a }) => `${a},x\n`).join("")).toBe(rows(80_000));
});

test("a lost segment fails the read", async () => {
  const setup = setUp(small);
  const [{ spec }] = await planParts(setup);
  setup.staged.clear();
  const cursor = await setup.reader.open(setup.context, spec, undefined);
  await expect(cursor.read(10)).rejects.toThrow("--start-over");
});
