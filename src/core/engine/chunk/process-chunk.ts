import { FatalError } from "../../errors.js";
import { isThenable } from "../../model/processors.js";
import { marksBadRecord } from "../retry.js";
import { placeInWords, type Chunk } from "./chunk.js";
import type { ClaimedPartition } from "./claimed-partition.js";

/** Runs `process` on each item, once unless it is retried, and leaves the chunk with what is to be written. */
export async function processChunk(partition: ClaimedPartition, chunk: Chunk): Promise<void> {
  const { process, processConcurrency = 1 } = partition.lane.definition;
  if (!process) return;
  const { context, retrier, skip } = partition;
  const { items } = chunk.batch;
  const results = new Array<unknown>(items.length);
  const readRejects = chunk.skipped.length;
  let next = 0;

  const recover = async (index: number, firstError: unknown): Promise<unknown> => {
    const site = `process ${chunk.offset}+${index}`;
    try {
      await retrier.backOff("process", site, firstError);
      return await retrier.call("process", site, () => process(items[index], context));
    } catch (error) {
      if (!marksBadRecord(error, skip)) throw error;
      retrier.forget(site);
      // It is in the target already, which may be the very reason.
      if (chunk.inherited?.has(index)) return null;
      chunk.skipped.push(chunk.skip(index, "process", error));
      // The chunk is sure to fail, so the rest need not be tried.
      if (chunk.skipped.length - readRejects > skip.limit) next = items.length;
      return null;
    }
  };

  // A synchronous `process` runs through with no promise per record.
  const work = async (): Promise<void> => {
    while (next < items.length) {
      const index = next++;
      let result: unknown;
      try {
        result = process(items[index], context);
        if (isThenable(result)) result = await result;
      } catch (error) {
        result = await recover(index, error);
      }
      if (result === undefined) throw forgottenReturn(chunk, index);
      results[index] = result;
    }
  };

  const errors: unknown[] = [];
  const workers = Array.from({ length: Math.min(processConcurrency, items.length) }, () =>
    work().catch((error: unknown) => {
      errors.push(error);
      next = items.length;
    }),
  );
  await Promise.all(workers);
  if (errors.length > 0) throw errors[0];
  keepResults(chunk, results);
}

function keepResults(chunk: Chunk, results: readonly unknown[]): void {
  const outputs: unknown[] = [];
  const origins: number[] = [];
  for (let index = 0; index < results.length; index++) {
    if (results[index] === null) continue;
    outputs.push(results[index]);
    origins.push(index);
  }
  chunk.outputs = outputs;
  chunk.origins = origins;
}

function forgottenReturn(chunk: Chunk, index: number): FatalError {
  const place = placeInWords(chunk.skip(index, "process", undefined).reject);
  return new FatalError(
    `${place}: process returned undefined; return the record to write it, or null to filter it out`,
  );
}
