// What stands between a file that repeats an unfinished load and going on from it.
import { allSteps } from "../../model/job.js";
import { isRunning } from "../../operations/reports.js";
import { keys } from "../../repository/keys.js";
import {
  doublesRepeats,
  hasPublished,
  hasWritten,
  type ExecutionRecord,
  type PartitionRecord,
  type WriterRecord,
} from "../../repository/records.js";
import { Repository } from "../../repository/repository.js";
import { stepsOf } from "../../repository/step-reports.js";
import { launchesOf } from "../../retention/instance-history.js";
import type { Launch } from "../new-execution.js";
import { wouldDouble, type StartedStep } from "./compare.js";
import type { Repeated } from "./recognize.js";

/** Whether the load is to be given up and done anew: its own tasks empty its tables, or its parent was given up. */
export async function startsOver({ runtime, job }: Launch, { instance, steps }: Repeated): Promise<boolean> {
  const isEmptiedBefore = (index: number, { connection, identity }: WriterRecord): boolean =>
    steps
      .slice(0, index)
      .flatMap(({ stored }) => stored.value.deletions ?? [])
      .some(
        (one) =>
          one.isWhole && one.connection === connection && one.name.toLowerCase() === identity?.name.toLowerCase(),
      );
  const emptiesItsTables = steps.every(
    (step, index) =>
      !step.stored.value.children &&
      (!wouldDouble(step) ||
        step.partitions
          .flatMap(({ writers }) => writers.filter(doublesRepeats))
          .every((one) => isEmptiedBefore(index, one))),
  );
  if (emptiesItsTables && !job.onChangedInput) return true;

  const repository = new Repository(runtime.store);
  const parent = (await repository.all(launchesOf(instance.latest.value.instanceId))).at(-1)?.parent;
  const id = parent && (await repository.all(launchesOf(parent))).at(-1)?.executionId;
  return !!id && (await repository.get(keys.execution(id)))?.value.status === "ABANDONED";
}

/** In words, if there is one. */
export async function obstacleTo(
  launch: Launch,
  last: ExecutionRecord,
  steps: readonly StartedStep[],
): Promise<string | undefined> {
  const { job, parent } = launch;
  if (isRunning(last.status)) return "it is still running";
  if (job.onChangedInput === "refuse") return 'the job has onChangedInput: "refuse"';
  if (job.restartable === false) return "the job is not restartable";
  const repository = new Repository(launch.runtime.store);
  const parents = (await repository.all(launchesOf(last.instanceId))).map((one) => one.parent);
  if (parent !== undefined && !parents.includes(parent)) {
    const task = (await stepsOf(repository, parent)).find(({ kind }) => kind === "task");
    if (task) return `the parent job has run its task "${task.name}" again, which may have removed them`;
  }
  const deleting = steps.find(({ stored }) => stored.value.deletions?.length)?.stored.value.name;
  const later = deleting !== undefined && (await laterExecutionOf(repository, last));
  if (later) return `its task "${deleting}" deletes rows, and execution ${later} may have removed them since`;
  const isRenamed = ({ reader }: PartitionRecord): boolean =>
    launch.identity.inputs.every(({ file }) => file.location !== reader?.location);
  const redone = stepsToRedo(steps);
  for (const step of steps) {
    const { name, children } = step.stored.value;
    if (children?.latest.length) return `step "${name}" has launched child jobs, which may have read the old file`;
    if (step.partitions.some((one) => one.reader === null && hasWritten(one))) {
      return `step "${name}" has a reader with no readerIdentity, which may have read the old file`;
    }
    if (!redone.includes(step)) continue;
    if (steps.some((other) => other !== step && other.stored.value.name === name)) return `step "${name}" is in a loop`;
    const { kind, outcome } = step.stored.value;
    const mayRunAgain = allSteps(job.steps).some((one) => one.name === name && one.allowStartIfComplete);
    if (kind === "task" && outcome?.status === "COMPLETED" && !mayRunAgain) {
      return `task "${name}" has completed on the old file's records; give it allowStartIfComplete if it may run again`;
    }
    if (!wouldDouble(step)) continue;
    if (step.partitions.some((one) => one.checkpoint.hashes?.usesFileName && isRenamed(one))) {
      return `step "${name}" uses the file's name in its records; if this is the same load, give the file its old name`;
    }
    if (!step.isReplaced) return `step "${name}" would have to run again, and would write its records twice`;
    if (step.ledgerError)
      return `it was killed, and the launch could not ask its database how far it came (${step.ledgerError})`;
    if (
      step.partitions.some(
        ({ untouched, writers }) => !untouched && writers.some((one) => one.kind === "plain" && doublesRepeats(one)),
      )
    ) {
      return `a writer of step "${name}" may have received records that were never committed, and would get them again under other keys`;
    }
    const lacksHashes = (one: PartitionRecord): boolean =>
      hasWritten(one) && !one.checkpoint.hashes && (one.checkpoint.chunks > 0 || !one.reader);
    if (step.partitions.some(lacksHashes))
      return `step "${name}" kept no hashes to compare them by, as in chunkline 0.1`;
    const isPublishedTwice = ({ writers }: PartitionRecord): boolean =>
      writers.some((one) => one.kind === "staged" && doublesRepeats(one));
    if (hasPublished(step.stored.value) && step.partitions.some(isPublishedTwice))
      return `step "${name}" has published them as a whole`;
  }
  return undefined;
}

/**
 * Those that read the file, those that have written nothing, and what followed a completed one and so saw too few
 * records. A task that came before the last load is not among them, since it may be one that empties a table.
 */
export function stepsToRedo(steps: readonly StartedStep[]): StartedStep[] {
  const firstCompleted = steps.findIndex(
    ({ isReplaced, stored }) => isReplaced && stored.value.outcome?.status === "COMPLETED",
  );
  const lastReplaced = steps.findLastIndex(({ isReplaced }) => isReplaced);
  return steps.filter(({ isReplaced, stored: { value: step }, partitions }, index) => {
    const follows = firstCompleted >= 0 && index > firstCompleted;
    if (step.kind !== "chunk") return follows && index > lastReplaced && step.kind !== "split";
    const isUnbegun = step.outcome?.status !== "COMPLETED" && !partitions.some(hasWritten);
    return isReplaced || follows || isUnbegun;
  });
}

/** One of another instance that has come to a step since this instance began. */
async function laterExecutionOf(
  repository: Repository,
  { job, instanceId }: ExecutionRecord,
): Promise<string | undefined> {
  const [first] = await repository.all(launchesOf(instanceId));
  for await (const { value } of repository.scan(keys.history(job), { after: first!.executionId, pageSize: 10 })) {
    const other = (await repository.get(keys.execution(value.executionId)))?.value;
    if (other && other.instanceId !== instanceId && other.steps?.length !== 0) return other.id;
  }
  return undefined;
}
