// Jobs for the scenarios on `maxRunning` and `timeoutMs`.
import { defineJob, inputFile, itemsReader, jsonlWriter } from "chunkline";
import { setTimeout } from "node:timers/promises";
import { z } from "zod";
import { note, waitFor } from "./trace.js";

const params = z.object({ id: z.string() });

export const single = defineJob("single", {
  params: params.extend({ key: z.string(), file: inputFile().optional() }),
  maxRunning: 1,
}).task("work", async (context) => {
  const { key, file } = context.params;
  await note(context, `turn.begun-${key}`);
  if (key === "held") await waitFor(context, "released");
  if (key === "failing" && context.attempt === 1) throw new Error("not this time");
  if (file) await note(context, `content.${await context.storage.get(file)}`);
  await note(context, `turn.ended-${key}`);
});

export const singles = defineJob("singles", { params, maxRunning: 1 }).job("children", single, {
  params: ({ params }) => ["a", "b", "c"].map((key) => ({ id: params.id, key })),
  concurrency: 3,
});

const TIMEOUT_MS = 3_000;

/** In the first attempt, each lane's first record outlasts the job's time. */
export const overdue = defineJob("overdue", { params, timeoutMs: TIMEOUT_MS }).chunk("copy", {
  partitions: () => [0, 3],
  concurrency: 2,
  chunkSize: 1,
  reader: ({ partition }) => itemsReader([1, 2, 3].map((n) => ({ n: partition + n }))),
  async process(record, { attempt }) {
    if (attempt === 1) await setTimeout(TIMEOUT_MS);
    return record;
  },
  writer: ({ params }) => jsonlWriter(`${params.id}/out.jsonl`),
});
