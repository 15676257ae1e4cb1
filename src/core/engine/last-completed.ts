// The context of a job's last completed execution, of all or of those with certain parameters.
//
// The first lookup by a set of parameter names registers an index, and fills it from the job's history. From then on
// each completion updates it, so a lookup reads no history. Its entries belong to no instance, and outlast a purge.
import { FatalError } from "../errors.js";
import { digest } from "../ids.js";
import { canonicalJson, encodeValue } from "../json.js";
import { fieldsOf } from "../model/params.js";
import { didYouMean } from "../nearest.js";
import { keys, type KeyOf } from "../repository/keys.js";
import type { EncodedValues, ExecutionRecord } from "../repository/records.js";
import { overwrite, Repository, revise, type Change } from "../repository/repository.js";
import type { Run } from "./run.js";
import type { Runtime } from "./runtime.js";

/** Sorted parameter names. */
type Index = readonly string[];

interface Entry {
  /** Sorts executions by their end. */
  readonly order: string;
  readonly context: EncodedValues;
}

/** Each takes an item in a completion's transaction. */
const MAX_INDEXES = 20;
const HISTORY_PAGE = 50;

const indexesKey = (job: string): KeyOf<readonly Index[]> => ({ pk: `job#${job}`, sk: "completed-indexes" });

/** How far the history has been read into an index, newest first. */
const fillKey = (job: string, index: Index): KeyOf<{ readonly after?: string; readonly done: boolean }> => ({
  pk: `job#${job}`,
  sk: `completed-index#${digest(canonicalJson(index))}`,
});

const entryKey = (job: string, index: Index, params: EncodedValues): KeyOf<Entry> => ({
  pk: `job#${job}`,
  sk: `completed-with#${digest(canonicalJson(index.map((name) => [name, params[name] ?? null])))}`,
});

/** To commit with an execution's completion. They hold only if no index is registered meanwhile. */
export async function lastCompletedChanges(run: Run, context: EncodedValues): Promise<Change[]> {
  const { id, job, params } = run.execution;
  const key = indexesKey(job);
  const indexes = await run.repository.get(key);
  const entry = { order: run.timestamp() + id, context };
  return [
    overwrite(keys.lastCompleted(job), context),
    indexes ? revise(key, indexes, indexes.value) : { remove: key, expect: null },
    ...(indexes?.value ?? []).map((index) => overwrite(entryKey(job, index, params), entry)),
  ];
}

export async function findLastCompleted(
  runtime: Runtime,
  job: string,
  wanted?: object,
): Promise<EncodedValues | undefined> {
  const repository = new Repository(runtime.store);
  const index = Object.keys(wanted ?? {}).sort();
  if (index.length === 0) return (await repository.get(keys.lastCompleted(job)))?.value;

  const declared = [...fieldsOf(runtime.jobs.get(job)?.params).keys()];
  const unknown = index.find((name) => !declared.includes(name));
  if (unknown !== undefined) {
    const hint = didYouMean(unknown, declared) || "; give it some of the job's parameters, as in { tenant }";
    throw new FatalError(`lastCompletedContext: job "${job}" has no parameter "${unknown}"${hint}`);
  }
  const key = entryKey(job, index, encodeValue({ ...wanted }, "lastCompletedContext's argument") as EncodedValues);
  await fill(repository, job, index);
  return (await repository.get(key))?.value.context;
}

/** Saves its progress, so that workers share the work, and one that runs out of time loses none. */
async function fill(repository: Repository, job: string, index: Index): Promise<void> {
  for (;;) {
    const progress = await repository.get(fillKey(job, index));
    if (progress?.value.done) return;
    if (!progress) await register(repository, job, index);

    const ids: string[] = [];
    const options = { after: progress?.value.after, descending: true, pageSize: HISTORY_PAGE };
    for await (const { value } of repository.scan(keys.history(job), options)) {
      if (ids.push(value.executionId) === HISTORY_PAGE) break;
    }
    const executions = await Promise.all(ids.map((id) => repository.get(keys.execution(id))));
    for (const stored of executions) {
      // One that `launchIf` filtered out has completed without beginning.
      if (stored?.value.status === "COMPLETED" && stored.value.begun) await addIfLater(repository, index, stored.value);
    }
    await repository.commit(
      revise(fillKey(job, index), progress, { after: ids.at(-1), done: ids.length < HISTORY_PAGE }),
    );
  }
}

async function register(repository: Repository, job: string, index: Index): Promise<void> {
  for (;;) {
    const stored = await repository.get(indexesKey(job));
    const indexes = stored?.value ?? [];
    if (indexes.some((other) => canonicalJson(other) === canonicalJson(index))) return;
    if (indexes.length === MAX_INDEXES) {
      throw new FatalError(
        `lastCompletedContext: job "${job}" has looked up by ${MAX_INDEXES} sets of parameter names, which is the ` +
          `limit; use one of those, such as { ${indexes[0]!.join(", ")} }`,
      );
    }
    if (await repository.commit(revise(indexesKey(job), stored, [...indexes, index]))) return;
  }
}

async function addIfLater(repository: Repository, index: Index, execution: ExecutionRecord): Promise<void> {
  const { id, job, params, instanceId, endedAt } = execution;
  const [key, order] = [entryKey(job, index, params), endedAt! + id];
  for (;;) {
    const stored = await repository.get(key);
    if (stored && stored.value.order >= order) return;
    const context = (await repository.get(keys.jobContext(instanceId)))?.value;
    // A purge removes the execution first. Without a context of its own, one that is still there had an empty one.
    if (!context && !(await repository.get(keys.execution(id)))) return;
    if (await repository.commit(revise(key, stored, { order, context: context ?? {} }))) return;
  }
}
