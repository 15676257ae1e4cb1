// Tells whether a launch's file repeats what an unfinished instance of the job has written.
import { BLOCK_RECORDS, hashesOf, sampleOf, writtenBlocks, type Sample } from "../../engine/chunk/hash-log.js";
import { endsOperation } from "../../engine/results.js";
import { Run } from "../../engine/run.js";
import { isTransient, messageOf, RefusedError } from "../../errors.js";
import { canonicalJson, type Json } from "../../json.js";
import { allSteps, type ChunkStep } from "../../model/job.js";
import { fieldsOf, isIdentifying, isInputFile } from "../../model/params.js";
import type { Writer } from "../../model/writer.js";
import { isRunning } from "../../operations/reports.js";
import { keys, type Pointer, type RangeOf } from "../../repository/keys.js";
import {
  doublesRepeats,
  hasPublished,
  hasWritten,
  type EncodedValues,
  type ExecutionRecord,
  type PartitionRecord,
  type StepRecord,
} from "../../repository/records.js";
import { Repository, type Stored } from "../../repository/repository.js";
import { RunFolders } from "../../repository/staged-files.js";
import { alreadyCompleted, alreadyRunning, findInstance, type Instance } from "../instances.js";
import type { Launch } from "../new-execution.js";
import { instanceHasWritten, isFinished } from "../unfinished.js";
import { CannotCompare, DraftStep } from "./draft-step.js";
import { FileHead, joined } from "./match-records.js";
import { storedStepsOf } from "../../repository/step-reports.js";
import { catchUpWithLedger } from "./catch-up.js";

/** Each costs every launch of the job a few reads. */
const MAX_CANDIDATES = 50;
/** Enough to find a sorted copy of most files that people edit. A running load is only likely to be sent twice. */
const HEAD_RECORDS = { ended: 200_000, running: 5_000 };
/** Of a step's partitions, those whose records can lie within the head. */
const PARTITIONS_SEARCHED = 16;
/** Of a partition, enough to tell by. */
const TELLING_RECORDS = 100;

export interface StartedStep {
  readonly stored: Stored<StepRecord>;
  readonly definition: ChunkStep | undefined;
  readonly partitions: readonly PartitionRecord[];
  /** It reads a file that the launch replaces. */
  readonly isReplaced: boolean;
  /** Why its partitions may still be a chunk behind their ledger. */
  readonly ledgerError?: string;
}

/** An unfinished instance that the launch's file repeats. */
export interface Repeated {
  readonly instance: Instance;
  readonly steps: readonly StartedStep[];
}

/** Looks at `own`, the instance that the launch would resume, or else at those whose other parameters are the launch's. */
export async function findRepeated(launch: Launch, own: Instance | undefined): Promise<Repeated | undefined> {
  const drafts: DraftStep[] = [];
  const heads = new Map<string, Promise<Head | undefined>>();
  try {
    for await (const instance of own ? [own] : candidatesFor(launch)) {
      const last = instance.latest.value;
      const steps = await startedSteps(launch, last, own !== undefined);
      for (const [index, step] of steps.entries()) {
        const isBehind = step.partitions.some(({ behindLedger }) => behindLedger);
        if (!isBehind || !step.isReplaced || !wouldDouble(step) || isRunning(last.status)) continue;
        const run = runOf(launch, instance, last);
        const ledgerError = await catchUpWithLedger(run, step.definition!, step.stored.value);
        steps[index] = {
          ...step,
          ledgerError,
          partitions: await run.repository.all(keys.partitions(step.stored.value.run)),
        };
      }
      for (const step of steps.filter((one) => one.isReplaced && wouldDouble(one))) {
        const limit = HEAD_RECORDS[isRunning(last.status) ? "running" : "ended"];
        const key = `${limit} ${step.stored.value.name}`;
        if (!heads.has(key)) heads.set(key, headOf(runOf(launch, instance, launch.identity), step, limit, drafts));
        const head = await heads.get(key)!.catch((error: unknown) => cannotTell(launch, last, error));
        if (head && (await isRepeatedBy(launch, instance, step, head, drafts))) return { instance, steps };
      }
    }
    if (!own) await refuseIfOvertaken(launch);
    return undefined;
  } finally {
    for (const draft of drafts) await draft.discard();
  }
}

/** A concurrent launch of the same file may have corrected an instance, which then no longer looks like a repeat. */
async function refuseIfOvertaken({ runtime, job, identity, options }: Launch): Promise<void> {
  if (options.force || options.startOver) return;
  const repository = new Repository(runtime.store);
  const alias = await repository.get(keys.alias(job.name, identity.instanceKey));
  const last = alias && (await findInstance(runtime, job.name, alias.value))?.latest.value;
  if (!last) return;
  if (last.status === "COMPLETED") throw alreadyCompleted(last);
  if (isRunning(last.status)) throw alreadyRunning(last);
  if (!(await instanceHasWritten(repository, last))) return;
  const message = `job "${job.name}" ran this input as execution ${last.id} during this launch; run it again to resume that`;
  throw new RefusedError("RESTART_REFUSED", message, { executionId: last.id });
}

/** A view of the instance, with these parameters, that lasts as long as a launch may. */
export function runOf(
  { runtime, job }: Launch,
  { latest }: Instance,
  given: Pick<ExecutionRecord, "params" | "inputs">,
): Run {
  const value = { ...latest.value, params: given.params, inputs: given.inputs, attempt: latest.value.attempt + 1 };
  const deadline = runtime.clock.now() + (runtime.launchBudgetMs ?? Infinity);
  return new Run(runtime, new Repository(runtime.store), job, { ...latest, value }, deadline);
}

/** Whether a target holds records of this step, and would hold them twice if it ran again. */
export function wouldDouble({ stored: { value: step }, partitions }: StartedStep): boolean {
  const isPublished = hasPublished(step);
  return partitions.some(
    (partition) =>
      hasWritten(partition) &&
      partition.writers.some((one) => doublesRepeats(one) && (one.kind !== "staged" || isPublished)),
  );
}

async function* candidatesFor(launch: Launch): AsyncGenerator<Instance> {
  const { runtime, job } = launch;
  const repository = new Repository(runtime.store);
  const listed = await repository.all(keys.unfinished(job.name));
  const alike = listed.filter(({ params }) => {
    const files = otherFiles(launch, params);
    return files && files.length + launch.identity.inputs.length > 0;
  });
  if (alike.length === 0) return;
  // Those that have ended come first, so that a burst of drops hides none. A queued launch is compared when it starts.
  const idsIn = async (range: RangeOf<Pointer>): Promise<Set<string>> =>
    new Set((await repository.all(range)).map(({ executionId }) => executionId));
  const [queued, running] = await Promise.all([idsIn(keys.queue(job.name)), idsIn(keys.running())]);
  const ranked = alike
    .filter(({ id }) => !queued.has(id))
    .sort((a, b) => Number(running.has(a.id)) - Number(running.has(b.id)) || (a.id < b.id ? 1 : -1));
  for (const { instanceKey } of ranked.slice(0, MAX_CANDIDATES)) {
    // If another launch corrects it during the look, its steps no longer name the file that its execution does.
    for (;;) {
      const instance = await findInstance(runtime, job.name, instanceKey);
      if (!instance || isFinished(instance.latest.value)) break;
      yield instance;
      if (await repository.isCurrent(instance.stored)) break;
    }
  }
}

/** The files that plain text parameters named, where the launch names others. Undefined if anything else differs. */
function otherFiles({ runtime, job, identity }: Launch, params: EncodedValues): string[] | undefined {
  const looksLikeFile = (value: Json | undefined): value is string => typeof value === "string" && /[./]/.test(value);
  const files: string[] = [];
  for (const [name, schema] of fieldsOf(job.params)) {
    const [was, now] = [params[name], identity.params[name]];
    const isGained = was === undefined && identity.defaulted?.includes(name);
    if (isInputFile(schema) || !isIdentifying(schema) || isGained || canonicalJson(was) === canonicalJson(now))
      continue;
    if (!looksLikeFile(was) || !looksLikeFile(now)) return undefined;
    files.push(runtime.storage(job.name).resolve(was));
  }
  return files;
}

/** By first start. Empty unless the launch differs from the instance in files alone. */
async function startedSteps(launch: Launch, last: ExecutionRecord, isOwn: boolean): Promise<StartedStep[]> {
  const { runtime, job, identity } = launch;
  const named = otherFiles(launch, last.params) ?? [];
  // An instance's own launch may bring the same content from elsewhere, and then simply resumes.
  const changed = last.inputs.filter((was) =>
    identity.inputs.every(
      ({ file, checksum }) => checksum !== was.checksum || (!isOwn && file.location !== was.file.location),
    ),
  );
  const replaced = new Set([...named, ...changed.map(({ file }) => file.location)]);
  if (replaced.size === 0) return [];

  const repository = new Repository(runtime.store);
  const steps: StartedStep[] = [];
  for (const stored of await storedStepsOf(repository, last.instanceId)) {
    const { name, kind, run } = stored.value;
    const definition = allSteps(job.steps).find(
      (step): step is ChunkStep => step.name === name && step.kind === "chunk",
    );
    const partitions = kind === "chunk" ? await repository.all(keys.partitions(run)) : [];
    // Release 1 did not note which file a step reads.
    const reads = ({ reader }: PartitionRecord): boolean =>
      reader === undefined || replaced.has(reader?.location ?? "");
    steps.push({ stored, definition, partitions, isReplaced: !!definition && partitions.some(reads) });
  }
  const isRead = (file: string): boolean =>
    steps.some(({ partitions }) => partitions.some(({ reader }) => reader?.location === file));
  return named.every(isRead) ? steps : [];
}

interface Head {
  readonly values: FileHead;
  readonly texts: FileHead;
  readonly sample: Sample;
}

/** Undefined if the step would not double records as the job now stands, or the file has none. */
async function headOf(
  run: Run,
  { definition, stored }: StartedStep,
  limit: number,
  drafts: DraftStep[],
): Promise<Head | undefined> {
  let sample: Sample | undefined;
  const parts: Float64Array[] = [];
  try {
    const draft = await DraftStep.plan(run, { ...definition!, concurrency: 1 }, stored.value, drafts);
    const [first] = draft.partitions;
    if (!first || (await isHarmlessNow(draft, first))) return undefined;
    for await (const batch of draft.batchesOf(first, HEAD_RECORDS.running)) {
      sample ??= sampleOf(batch);
      if (parts.push(hashesOf(batch)) * HEAD_RECORDS.running >= limit) break;
    }
  } catch (error) {
    if (error instanceof CannotCompare || isTransient(error) || endsOperation(error)) throw error;
    // The step may get further than the launch did, and would write what it had read by then.
    if (!sample) throw new CannotCompare(messageOf(error), { cause: error });
  }
  return (
    sample && { sample, values: new FileHead(joined(parts)), texts: new FileHead(Float64Array.from(sample.texts)) }
  );
}

async function isHarmlessNow({ step }: DraftStep, { value }: PartitionRecord): Promise<boolean> {
  const isHarmless = (writer: Writer<unknown>): boolean => writer.safeToRepeat ?? "complete" in writer;
  try {
    const writers = [await step.definition.writer(step.chunkContext(value))].flat();
    return writers.flatMap((one) => ("writers" in one ? Object.values(one.writers) : one)).every(isHarmless);
  } catch {
    // The factory needs what only a worker has, so the stored writers decide.
    return false;
  }
}

async function isRepeatedBy(
  launch: Launch,
  instance: Instance,
  step: StartedStep,
  head: Head,
  drafts: DraftStep[],
): Promise<boolean> {
  const { runtime, job } = launch;
  const storage = runtime.storage(job.name);
  const folders = new RunFolders(runtime.workFolder, step.stored.value.run);
  for (const partition of step.partitions.filter(hasWritten).slice(0, PARTITIONS_SEARCHED)) {
    const { checkpoint } = partition;
    if (checkpoint.hashes?.runs.some((run) => head.values.has(run))) return true;
    // Here it is no error if files of hashes are gone.
    const blocks = writtenBlocks(storage, folders, { ...partition, checkpoint: { ...checkpoint, hashes: undefined } });
    let records = 0;
    for await (const { hashes } of blocks) {
      if (head.values.repeats(hashes)) return true;
      // A worker that left early has filed a short block, which may hold only rejects.
      if ((records += hashes.length) >= TELLING_RECORDS) break;
    }
    // A full block means a large file, whose other partitions lie beyond the head.
    if (records >= BLOCK_RECORDS) break;
  }
  const stored = await storage.get(folders.sample);
  const last = instance.latest.value;
  const sample = stored
    ? (JSON.parse(stored.toString()) as Sample)
    : (await headOf(runOf(launch, instance, last), step, 1, drafts).catch(() => undefined))?.sample;
  if (!sample)
    return last.inputs.some((was) => launch.identity.inputs.some(({ checksum }) => checksum === was.checksum));
  return head.values.repeats(sample.values) || head.texts.repeats(sample.texts);
}

function cannotTell({ job, options }: Launch, last: ExecutionRecord, error: unknown): undefined {
  if (!(error instanceof CannotCompare)) throw error;
  if (isRunning(last.status) || options.force || options.startOver) return undefined;
  const message =
    `job "${job.name}" cannot tell whether this launch repeats what execution ${last.id} wrote before it ended: ` +
    `${error.message}. Finish or abandon that execution first, or pass --force if this is another load`;
  throw new RefusedError("RESTART_REFUSED", message, { executionId: last.id });
}
