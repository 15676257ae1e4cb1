// The commit protocol: write, reserve skips, stage, commit the ledger if there is one, then store the checkpoint.
import type { Counts } from "../../operations/reports.js";
import type { Checkpoint } from "../../repository/records.js";
import { stagedName } from "../../repository/staged-files.js";
import { addCounts } from "../../repository/tally.js";
import { encodeContext, savepointOf } from "../context-values.js";
import { inInputOrder, SkipLimitError, type Chunk, type Skipped } from "./chunk.js";
import type { ClaimedPartition } from "./claimed-partition.js";
import { breaksTransaction, writeChunk, type ChunkWrite } from "./write-chunk.js";
import type { WriterSet } from "./writer-set.js";

/** The ledger no longer stands where this worker left it, so the partition must be taken up afresh. */
export class LedgerMoved extends Error {}

export async function commitChunk(partition: ClaimedPartition, writers: WriterSet, chunk: Chunk): Promise<void> {
  // Before any write, since not every writer can take records back.
  await reserveSkips(partition, chunk.skipped);
  const { ledger } = writers;
  if (!ledger) return partition.saveCheckpoint(await writeAndStage(partition, writers, chunk));

  const { chunks } = partition.checkpoint;
  const rollBackContext = savepointOf(partition.context.stepContext);
  let isRetry = false;
  const transact = async (): Promise<Checkpoint> => {
    if (isRetry) {
      await partition.claimLedger(ledger, { renew: true });
      // The commit went through, and only its reply was lost.
      if (partition.checkpoint.chunks === chunks + 1) return partition.checkpoint;
      if (partition.checkpoint.chunks !== chunks) throw new LedgerMoved();
      rollBackContext();
    }
    isRetry = true;
    try {
      await ledger.begin();
      const checkpoint = await writeAndStage(partition, writers, chunk);
      await partition.commitToLedger(ledger, checkpoint);
      return checkpoint;
    } catch (error) {
      await ledger.rollback();
      throw error;
    }
  };
  const checkpoint = await partition.retrier.call("write", "commit", transact, (error) =>
    breaksTransaction(writers, error),
  );
  await partition.saveCheckpoint(checkpoint);
}

async function reserveSkips(partition: ClaimedPartition, skipped: readonly Skipped[]): Promise<void> {
  const allowed = await partition.reserveSkips(skipped.length);
  if (allowed < skipped.length) throw new SkipLimitError(partition.skip.limit, inInputOrder(skipped)[allowed]!);
}

/** Gives the checkpoint that would make this try count. */
async function writeAndStage(partition: ClaimedPartition, writers: WriterSet, chunk: Chunk): Promise<Checkpoint> {
  const write = await writeChunk(partition, writers, chunk);
  const skipped = inInputOrder([...chunk.skipped, ...write.skipped]);
  await reserveSkips(partition, skipped);
  for (const listener of partition.listeners) {
    if (listener.onSkip) for (const { reject } of skipped) await listener.onSkip(partition.context, reject);
  }

  const { checkpoint, record, folders } = partition;
  const { epoch } = record.hold;
  const contents = writers.slots.map(({ index }) => write.ranges.flatMap(({ staged }) => staged[index]!));
  const rejects = skipped.map(({ reject }) => `${JSON.stringify(reject)}\n`).join("");
  await Promise.all([
    ...contents.map((pieces, slot) => stage(partition, writers, folders.chunksOf(record.index, slot), pieces)),
    stage(partition, writers, folders.rejectsOf(record.index), rejects === "" ? [] : [Buffer.from(rejects)]),
  ]);

  const { position, done, progress } = chunk.batch;
  return {
    chunks: checkpoint.chunks + 1,
    position,
    done,
    progress,
    counts: addCounts(checkpoint.counts, countsOf(chunk, write)),
    context: encodeContext(partition.context.stepContext, "stepContext"),
    epochs:
      checkpoint.epochs.at(-1)?.[1] === epoch ? checkpoint.epochs : [...checkpoint.epochs, [checkpoint.chunks, epoch]],
    staged: contents.map((pieces, slot) => (checkpoint.staged[slot] ?? 0) + Number(pieces.length > 0)),
  };
}

async function stage(
  partition: ClaimedPartition,
  writers: WriterSet,
  folder: string,
  pieces: readonly Uint8Array[],
): Promise<void> {
  if (pieces.length === 0) return;
  const location = stagedName(folder, partition.checkpoint.chunks, partition.record.hold.epoch);
  const content = pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
  const put = (): Promise<void> => partition.lane.run.storage.put(location, content);
  await partition.retrier.call("write", folder, put, (error) => !breaksTransaction(writers, error));
}

function countsOf(chunk: Chunk, write: ChunkWrite): Counts {
  const skipped = chunk.skipped.length + write.skipped.length;
  const ignored = write.ranges.reduce((total, { filtered }) => total + filtered, 0);
  const written = chunk.outputs.length - write.skipped.length - ignored;
  return { read: chunk.size, written, filtered: chunk.size - written - skipped, skipped };
}
