import { causeChain, isTransient } from "../../errors.js";
import { savepointOf } from "../context-values.js";
import { marksBadRecord } from "../retry.js";
import type { Chunk, Skipped } from "./chunk.js";
import type { ClaimedPartition } from "./claimed-partition.js";
import type { WriterSet, Written } from "./writer-set.js";

export interface ChunkWrite {
  /** The ranges that went through, in input order. */
  readonly ranges: readonly Written[];
  readonly skipped: readonly Skipped[];
}

/** Whether an error has cost the ledger's transaction, so that only the whole chunk can be tried again. */
export function breaksTransaction(writers: WriterSet, error: unknown): boolean {
  return writers.ledger !== undefined && causeChain(error).some(isTransient);
}

/**
 * Writes a chunk's outputs. A range that a bad record spoils is split until that record stands alone. Ranges are tried
 * in input order, and nothing is committed here, so it is safe to die halfway.
 */
export async function writeChunk(partition: ClaimedPartition, writers: WriterSet, chunk: Chunk): Promise<ChunkWrite> {
  const { outputs } = chunk;
  const { ledger } = writers;
  const ranges: Written[] = [];
  const skipped: Skipped[] = [];
  const pending: [number, number][] = [[0, outputs.length]];

  for (let range = pending.pop(); range && skipped.length <= partition.skip.limit; range = pending.pop()) {
    const [from, to] = range;
    if (from === to) continue;
    const items = to - from === outputs.length ? outputs : outputs.slice(from, to);
    const key = rangeKey(partition, chunk, from, to);
    const rollBackContext = savepointOf(partition.context.stepContext);
    const write = (): Promise<Written> =>
      writers.write(items, key).catch((error: unknown) => {
        rollBackContext();
        throw error;
      });
    try {
      const attempt = ledger ? () => ledger.attempt(write) : write;
      ranges.push(await partition.retrier.call("write", key, attempt, (error) => !breaksTransaction(writers, error)));
    } catch (error) {
      if (!marksBadRecord(error, partition.skip)) throw error;
      if (items.length === 1) skipped.push(chunk.skip(chunk.originOf(from), "write", error));
      else pending.push(...split(from, to, writers.blamedItem(error)).reverse());
    }
  }
  return { ranges, skipped };
}

/**
 * A blamed record is still tried alone, since it may only clash with one that is itself rejected. What follows it is
 * halved, or a chunk of nothing but bad records would take quadratic time.
 */
function split(from: number, to: number, blamed: number | undefined): [number, number][] {
  const halves = (start: number): [number, number][] => {
    const middle = Math.ceil((start + to) / 2);
    return [
      [start, middle],
      [middle, to],
    ];
  };
  if (blamed === undefined) return halves(from);
  return [[from, from + blamed], [from + blamed, from + blamed + 1], ...halves(from + blamed + 1)];
}

/** Made of the numbers of the range's first and last records in the partition. */
function rangeKey({ lane, record }: ClaimedPartition, chunk: Chunk, from: number, to: number): string {
  const edge = (output: number): number =>
    chunk.offset +
    (output === 0 ? 0 : output === chunk.outputs.length ? chunk.size : chunk.placeOf(chunk.originOf(output)));
  return `${lane.step.run}-${record.index}-${edge(from) + 1}-${edge(to)}`;
}
