// The list of a job's unfinished instances, in which a launch looks for work that it would do a second time.
import { at, keys } from "../repository/keys.js";
import { hasWritten, type ExecutionRecord, type UnfinishedRecord } from "../repository/records.js";
import { overwrite, revise, type Change, type Repository } from "../repository/repository.js";
import { stepsOf } from "../repository/step-reports.js";

/** Release 1 kept no list. Its instances are found by their input files, or else among this many executions. */
const RELEASE_1_EXECUTIONS_SEARCHED = 500;

export function listAsUnfinished(
  execution: ExecutionRecord,
  declared: readonly string[],
  resumed?: ExecutionRecord,
): Change[] {
  const { job, instanceKey, inputs } = execution;
  const dropped = (resumed?.inputs ?? []).filter((was) =>
    inputs.every(({ file }) => file.location !== was.file.location),
  );
  return [
    ...dropped.map(({ file }) => ({ remove: at(keys.inputUses(job, file.location), instanceKey) })),
    overwrite(at(keys.unfinished(job), instanceKey), { ...entryOf(execution), declared }),
    ...inputs.map((input) =>
      overwrite(at(keys.inputUses(job, input.file.location), instanceKey), { ...input, instanceKey }),
    ),
  ];
}

/** This also lets other content be read from the instance's input locations. */
export function unlistAsUnfinished({ job, inputs, instanceKey }: ExecutionRecord): Change[] {
  const ranges = [keys.unfinished(job), ...inputs.map(({ file }) => keys.inputUses(job, file.location))];
  return ranges.map((range) => ({ remove: at<unknown>(range, instanceKey) }));
}

/** Whether a target has, or may have, records of this instance. */
export async function instanceHasWritten(repository: Repository, { instanceId }: ExecutionRecord): Promise<boolean> {
  for (const step of await stepsOf(repository, instanceId)) {
    if (step.children?.latest.length) return true;
    for await (const { value } of repository.scan(keys.partitions(step.run))) if (hasWritten(value)) return true;
  }
  return false;
}

function entryOf({ id, instanceKey, params, defaulted, scheduledTime }: ExecutionRecord): UnfinishedRecord {
  return { id, instanceKey, params, defaulted, scheduledTime };
}

/** Lists what release 1 left unfinished, if it made the job's latest execution. Call it before storing another. */
export async function listRelease1Instances(repository: Repository, job: string): Promise<void> {
  const ids: string[] = [];
  for await (const { value } of repository.scan(keys.history(job), { descending: true, pageSize: 1 })) {
    if (ids.length === 0 && (await repository.get(keys.execution(value.executionId)))?.value.defaulted) return;
    if (ids.push(value.executionId) === RELEASE_1_EXECUTIONS_SEARCHED) break;
  }
  if (ids.length === 0) return;
  const instanceKeys = new Set((await repository.all(keys.inputUses(job))).map((use) => use.instanceKey));
  for (const stored of await Promise.all(ids.map((id) => repository.get(keys.execution(id))))) {
    if (stored && !isFinished(stored.value)) instanceKeys.add(stored.value.instanceKey);
  }
  for (const instanceKey of instanceKeys) {
    const instance = await repository.get(keys.instance(job, instanceKey));
    const latest = instance && (await repository.get(keys.execution(instance.value.executionId)))?.value;
    if (!latest || isFinished(latest)) continue;
    await repository.commit(revise(at(keys.unfinished(job), instanceKey), undefined, entryOf(latest)));
  }
}

export function isFinished({ status }: ExecutionRecord): boolean {
  return status === "COMPLETED" || status === "ABANDONED";
}
