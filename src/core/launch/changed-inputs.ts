// What a launch does about an input file that is not what an earlier execution read.
import type { Runtime } from "../engine/runtime.js";
import { RefusedError } from "../errors.js";
import type { Job } from "../model/job.js";
import { keys } from "../repository/keys.js";
import {
  doublesRepeats,
  hasPublished,
  hasWritten,
  type ExecutionRecord,
  type PinnedInput,
} from "../repository/records.js";
import { Repository } from "../repository/repository.js";
import { instanceHasWritten, isFinished } from "./unfinished.js";
import { pinInput } from "./identity.js";
import { abandonInstance, findInstance } from "./instances.js";
import type { StartOptions } from "../operations/operations.js";
import { isRunning } from "../operations/reports.js";
import { stepsOf } from "../repository/step-reports.js";

/** New content from a location must not be loaded on top of half of the old, unless someone has said so. */
export async function checkChangedInputs(
  runtime: Runtime,
  job: Job,
  inputs: readonly PinnedInput[],
  options: StartOptions,
  /** The key of the instance that the launch corrects. */
  corrected?: string,
): Promise<void> {
  const repository = new Repository(runtime.store);
  const mayStartOver = options.startOver || job.onChangedInput === "startOver";
  for (const { file, checksum } of inputs) {
    for (const use of await repository.all(keys.inputUses(job.name, file.location))) {
      const other =
        use.checksum === checksum || use.instanceKey === corrected
          ? undefined
          : await findInstance(runtime, job.name, use.instanceKey);
      const execution = other?.latest.value;
      if (!execution || isFinished(execution)) continue;
      if (isRunning(execution.status)) throw stillReading(execution, file.location);
      if (!mayStartOver && !(await instanceHasWritten(repository, execution))) continue;
      if (!mayStartOver && (job.onChangedInput || !(await mayStartAnew(repository, execution))))
        throw changedInput(execution, file.location);
      if (!(await abandonInstance(runtime, other))) return checkChangedInputs(runtime, job, inputs, options, corrected);
    }
  }
}

/** A file that is gone keeps its old pin: the steps that read it may all have completed. */
export async function pinAgain(runtime: Runtime, last: ExecutionRecord, input: PinnedInput): Promise<PinnedInput> {
  return (await pinInput(runtime.storage(last.job), input.file.location)) ?? input;
}

export function checkSameInputs(last: ExecutionRecord, inputs: readonly PinnedInput[]): void {
  const changed = inputs.find(({ checksum }, index) => checksum !== last.inputs[index]!.checksum);
  if (changed) throw changedInput(last, changed.file.location);
}

/** Whether all that it has written is staged for an atomic load, or failed its check and is harmless to repeat. */
async function mayStartAnew(repository: Repository, { instanceId }: ExecutionRecord): Promise<boolean> {
  for (const step of await stepsOf(repository, instanceId)) {
    if (step.children?.latest.length) return false;
    const writers = (await repository.all(keys.partitions(step.run))).filter(hasWritten).flatMap((one) => one.writers);
    if (writers.some((one) => doublesRepeats(one) && (one.kind !== "staged" || hasPublished(step)))) return false;
    const isAtomic = writers.some(({ kind, abilities }) => kind === "staged" && abilities?.ledger);
    if (writers.length > 0 && !isAtomic && !step.plan?.failedCheck) return false;
  }
  return true;
}

function changedInput({ id }: ExecutionRecord, location: string): RefusedError {
  return new RefusedError(
    "RESTART_REFUSED",
    `${location} has changed since execution ${id} left off with part of it loaded. ` +
      "Put the original back and run again to finish it, or pass --start-over to load the new content from its start; " +
      "what is already written stays, so remove it first if it would be doubled",
    { executionId: id },
  );
}

/** Not ALREADY_RUNNING, which callers take to mean that their own request is in hand. */
function stillReading({ id }: ExecutionRecord, location: string): RefusedError {
  const message = `${location} has changed while execution ${id} is running on its old content; wait for that to end, or stop it, then run again`;
  return new RefusedError("RESTART_REFUSED", message, { executionId: id });
}
