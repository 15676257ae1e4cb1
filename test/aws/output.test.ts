import { S3 } from "@aws-sdk/client-s3";
import { randomBytes, randomUUID } from "node:crypto";
import { gunzipSync } from "node:zlib";
import { beforeAll, expect, test } from "vitest";
import { csvWriter } from "../../src/io/formats/csv/csv-writer.js";
import { createStorage } from "../../src/io/storage/storage.js";
import { faultyProxy } from "../contracts/faulty-proxy.js";
import { digest, each, invocations, MiB, stage } from "../contracts/storage-contract.js";

const Bucket = `output-${randomUUID()}`;

beforeAll(async () => {
  await new S3({ forcePathStyle: true }).createBucket({ Bucket });
  return () => createStorage({ base: "." }).deleteFolder(`s3://${Bucket}`);
});

/** Stages each partition's chunks, then completes in invocations whose time is always up. Gives how many it took. */
async function publish(storage, writer, chunksByPartition) {
  const partitions = [];
  for (const [index, chunks] of chunksByPartition.entries()) {
    const [stepContext, contents] = [{}, []];
    for (const items of chunks) await writer.write(items, { stepContext, stage: (bytes) => contents.push(bytes) });
    const pieces = await stage(storage, contents, `staging/${index}`);
    partitions.push({ index, stepContext, pieces: () => each(pieces) });
  }
  const state = invocations({ timeIsUp: true });
  let calls = 1;
  while (!(await writer.complete({ storage, partitions, ...state.next() }))) expect(++calls).toBeLessThan(20);
  return calls;
}

test("a large output is joined from small chunks in parts that S3 allows, over several invocations", async () => {
  const partSizes = [];
  await faultyProxy(({ request }) => {
    const [, part] = /partNumber=(\d+)/.exec(request.url) ?? [];
    const { "x-amz-decoded-content-length": decoded, "content-length": length } = request.headers;
    if (part) partSizes[part - 1] = Number(decoded ?? length);
    return false;
  });
  const storage = createStorage({ base: `s3://${Bucket}/large` });
  const chunks = Array.from({ length: 42 }, (_, id) => [{ id, text: randomBytes(MiB / 2).toString("hex") }]);

  expect(await publish(storage, csvWriter("out.csv"), [chunks.slice(0, 5), chunks.slice(5)])).toBeGreaterThan(1);
  const expected = Buffer.from(`id,text\n${chunks.map(([{ id, text }]) => `${id},${text}\n`).join("")}`);
  expect(digest(await storage.get("out.csv"))).toBe(digest(expected));
  expect(partSizes.reduce((total, size) => total + size)).toBe(expected.length);
  expect(partSizes.length).toBeGreaterThan(1);
  expect(Math.min(...partSizes.slice(0, -1))).toBeGreaterThanOrEqual(5 * MiB);
});

test("refitting rows and publishing a file for each partition go on across invocations", async () => {
  const storage = createStorage({ base: `s3://${Bucket}/each` });
  const chunks = [[[{ a: 1 }], [{ a: 2, b: 3 }]], [[{ b: 4 }]]];
  expect(await publish(storage, csvWriter("{partition}.csv.gz"), chunks)).toBeGreaterThan(3);
  const texts = await Promise.all(["00001", "00002"].map((name) => storage.get(`${name}.csv.gz`)));
  expect(texts.map((bytes) => gunzipSync(bytes).toString())).toEqual(["a,b\n1,\n2,3\n", "a,b\n,4\n"]);
});
