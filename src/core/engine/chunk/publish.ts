import { FatalError, messageOf } from "../../errors.js";
import type { ChunkStep } from "../../model/job.js";
import type { StagedPartition, Writer } from "../../model/writer.js";
import type { ListedFile } from "../../ports/storage.js";
import type { PartitionRecord, WriterRecord } from "../../repository/records.js";
import { committedFiles } from "../../repository/staged-files.js";
import { decodeContext } from "../context-values.js";
import type { ClaimedStep } from "../step/claimed-step.js";
import { thenClose } from "../resources.js";
import { endsOperation } from "../results.js";
import { changedWriters, WriterSet } from "./writer-set.js";

interface Source {
  readonly partition: PartitionRecord;
  readonly slot: number;
}

/** One target, with the partitions that wrote to it. */
interface Output {
  readonly kind: WriterRecord["kind"];
  readonly sources: [Source, ...Source[]];
}

/** Publishes staged outputs and clears ledgers, once all partitions have completed. False means that time ran out. */
export async function publishOutputs(
  step: ClaimedStep<ChunkStep>,
  partitions: readonly PartitionRecord[],
): Promise<boolean> {
  const retrier = step.retrier(step.definition.retry);
  const outputs = await retrier.call("write", "targets", () => mergeMoved(step, outputsOf(partitions)));
  for (let published = step.record.plan!.published ?? 0; published < outputs.length;) {
    const output = outputs[published]!;
    if (output.kind === "ledger") await forgetLedger(step, output);
    else if (!(await retrier.call("write", "publish", () => publish(step, output)))) return false;
    await step.save({ plan: { ...step.record.plan!, published: ++published, publishing: undefined } });
    if (published < outputs.length && !step.run.hasTimeFor(0)) return false;
  }
  return true;
}

function outputsOf(partitions: readonly PartitionRecord[]): Output[] {
  const outputs = new Map<string, Output>();
  for (const partition of partitions) {
    partition.writers.forEach(({ kind, target }, slot) => {
      if (kind === "plain") return;
      const key = `${kind} ${target ?? slot}`;
      if (outputs.has(key)) outputs.get(key)!.sources.push({ partition, slot });
      else outputs.set(key, { kind, sources: [{ partition, slot }] });
    });
  }
  return [...outputs.values()];
}

/**
 * A location may have changed since some partitions completed, in the job's code or with the attempt or the time.
 * Outputs that now lead to one place are published as one, or the last would replace the others.
 */
async function mergeMoved(step: ClaimedStep<ChunkStep>, outputs: readonly Output[]): Promise<readonly Output[]> {
  const staged = outputs.filter(({ kind }) => kind === "staged");
  if (new Set(staged.map(({ sources }) => sources[0].slot)).size === staged.length) return outputs;
  const merged = new Map<unknown, Output>();
  for (const output of outputs) {
    const targetOf = async (writer: Writer<unknown>): Promise<string | undefined> =>
      writer.target?.(step.chunkContext(output.sources[0].partition.value));
    const place = (output.kind === "staged" && (await withWriter(step, output, targetOf))) || output;
    const sources = [...(merged.get(place)?.sources ?? []), ...output.sources] as Output["sources"];
    merged.set(place, { ...output, sources: sources.sort((a, b) => a.partition.index - b.partition.index) });
  }
  return [...merged.values()];
}

function publish(step: ClaimedStep<ChunkStep>, output: Output): Promise<boolean> {
  return withWriter(step, output, async (writer) => {
    const finished = await writer.complete!({
      ...step.context,
      partitions: output.sources.map((source): StagedPartition => ({
        index: source.partition.index,
        stepContext: decodeContext(source.partition.checkpoint.context),
        pieces: () => piecesOf(step, source),
      })),
      saved: step.record.plan!.publishing,
      save: (publishing) => step.save({ plan: { ...step.record.plan!, publishing } }),
      timeIsUp: () => !step.run.hasTimeFor(0),
    });
    if (finished === false) await step.save();
    return finished !== false;
  });
}

/** Every record is committed by now, so a row that stays behind is untidy and no more. */
async function forgetLedger(step: ClaimedStep<ChunkStep>, output: Output): Promise<void> {
  try {
    await withWriter(step, output, async (writer) => {
      const ledger = await writer.ledger!(step.chunkContext(output.sources[0].partition.value));
      await ledger.forget(step.record.run);
    });
  } catch (error) {
    if (endsOperation(error)) throw error;
    step.context.log.warn(`could not remove the step's rows from the ledger: ${messageOf(error)}`);
  }
}

async function withWriter<T>(
  step: ClaimedStep<ChunkStep>,
  output: Output,
  work: (writer: Writer<unknown>) => Promise<T>,
): Promise<T> {
  const [{ partition, slot }] = output.sources;
  const context = step.chunkContext(partition.value);
  const made = new WriterSet(await step.definition.writer(context), context).slots[slot];
  if (made?.kind !== output.kind) throw changedWriters();
  const { writer } = made;
  await writer.open?.(context);
  return thenClose(
    () => work(writer),
    async () => writer.close?.(),
  );
}

async function* piecesOf(step: ClaimedStep, { partition, slot }: Source): AsyncGenerator<ListedFile> {
  const expected = partition.checkpoint.staged[slot] ?? 0;
  if (expected === 0) return;
  const folder = step.folders.chunksOf(partition.index, slot);
  let found = 0;
  for await (const { location, size } of committedFiles(step.run.storage, folder, partition.checkpoint)) {
    found++;
    yield { location, size };
  }
  if (found !== expected) {
    throw new FatalError(
      `${folder} holds ${found} of the ${expected} chunks that were staged there; run with --start-over`,
    );
  }
}
