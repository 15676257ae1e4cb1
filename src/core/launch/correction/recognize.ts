// Tells whether a launch's file repeats what an unfinished instance of the job has written.
import { RefusedError } from "../../errors.js";
import { canonicalJson, type Json } from "../../json.js";
import { allSteps, type ChunkStep } from "../../model/job.js";
import { fieldsOf, isIdentifying, isInputFile } from "../../model/params.js";
import { isRunning } from "../../operations/reports.js";
import { keys, type Pointer, type RangeOf } from "../../repository/keys.js";
import { type EncodedValues, type ExecutionRecord, type PartitionRecord } from "../../repository/records.js";
import { Repository } from "../../repository/repository.js";
import { alreadyCompleted, alreadyRunning, findInstance, type Instance } from "../instances.js";
import type { Launch } from "../new-execution.js";
import { instanceHasWritten, isFinished } from "../unfinished.js";
import { CannotCompare, DraftStep } from "./draft-step.js";
import { storedStepsOf } from "../../repository/step-reports.js";
import { catchUpWithLedger } from "./catch-up.js";
import {
  beyondHead,
  HEAD_RECORDS,
  headOf,
  isRepeatedBy,
  repeatsOtherwise,
  runOf,
  tablesOf,
  wouldDouble,
  type Head,
  type StartedStep,
} from "./compare.js";

/** Each costs every launch of the job a few reads. */
const MAX_CANDIDATES = 50;

/** An unfinished instance that the launch's file repeats. */
export interface Repeated {
  readonly instance: Instance;
  readonly steps: readonly StartedStep[];
}

/** Looks at `own`, the instance that the launch would resume, or else at those whose other parameters are the launch's. */
export async function findRepeated(
  launch: Launch,
  own: Instance | undefined,
  onUnrelated?: (other: ExecutionRecord) => void,
): Promise<Repeated | undefined> {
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
        const wanted = await beyondHead(launch, step);
        const limit = HEAD_RECORDS[isRunning(last.status) ? "running" : "ended"];
        const key = `${limit} ${step.stored.value.name} ${wanted ? last.id : tablesOf(step).join()}`;
        if (!heads.has(key))
          heads.set(key, headOf(runOf(launch, instance, launch.identity), step, wanted ?? limit, drafts));
        const head = await heads.get(key)!.catch((error: unknown) => cannotTell(launch, last, error));
        if (head && (await isRepeatedBy(launch, instance, step, head, drafts))) return { instance, steps };
        if (head && !isRunning(last.status)) onUnrelated?.(last);
      }
      if (!isRunning(last.status) && (await repeatsOtherwise(launch, last, steps))) return { instance, steps };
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

async function* candidatesFor(launch: Launch): AsyncGenerator<Instance> {
  const { runtime, job } = launch;
  const repository = new Repository(runtime.store);
  const listed = await repository.all(keys.unfinished(job.name));
  const alike = listed.filter(({ params, scheduledTime }) => {
    // Each firing of a schedule is a load of its own.
    if (launch.identity.scheduledTime && launch.identity.scheduledTime !== scheduledTime) return false;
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

function cannotTell({ job, options }: Launch, last: ExecutionRecord, error: unknown): undefined {
  if (!(error instanceof CannotCompare)) throw error;
  if (isRunning(last.status) || options.force || options.startOver) return undefined;
  const message =
    `job "${job.name}" cannot tell whether this launch repeats what execution ${last.id} wrote before it ended: ` +
    `${error.message}. Finish or abandon that execution first, or pass --force if this is another load`;
  throw new RefusedError("RESTART_REFUSED", message, { executionId: last.id });
}
