// A launch that is refused because of a queued execution may have a way forward.
import { failedBy } from "../engine/results.js";
import type { Runtime } from "../engine/runtime.js";
import { InputChangedError, isRefusal } from "../errors.js";
import type { StartOptions } from "../operations/operations.js";
import { keys } from "../repository/keys.js";
import type { ExecutionRecord } from "../repository/records.js";
import { Repository } from "../repository/repository.js";
import { checkQueuedInputs } from "./queued-inputs.js";
import { currentExecution, endExecution, recoverQueue } from "./recovery.js";

/**
 * Makes a launch. If its instance is queued and no process waits for it any more, this one does from now on. If it
 * brings new content for a file that a queued execution was to read, that one fails now, and is out of the way.
 */
export async function launchDespiteQueued(
  runtime: Runtime,
  options: StartOptions,
  launch: () => Promise<ExecutionRecord>,
): Promise<ExecutionRecord> {
  for (;;) {
    try {
      return await launch();
    } catch (error) {
      if (!isRefusal(error) || error.executionId === undefined) throw error;
      const stored = await new Repository(runtime.store).get(keys.execution(error.executionId));
      if (stored?.value.status !== "QUEUED") throw error;
      const queued = stored.value;
      if (error.exitStatus === "ALREADY_RUNNING") {
        if (!isSameRequest(queued, options) || !(await runtime.queue?.takeOver(queued))) throw error;
        await recoverQueue(runtime, queued.job);
        return (await currentExecution(runtime, queued.id)).value;
      }
      const problem = await checkQueuedInputs(runtime, queued).catch((cause: unknown) => cause);
      if (!(problem instanceof InputChangedError)) throw error;
      await endExecution(runtime, stored, () => failedBy(runtime.jobs.get(queued.job)!, problem));
    }
  }
}

/** Taking over must not drop what the new launch asks for. A key would not lead to the execution. */
function isSameRequest(queued: ExecutionRecord, { skipLimit, startOver, idempotencyKey }: StartOptions): boolean {
  if (idempotencyKey !== undefined || (startOver && queued.attempt > 1)) return false;
  return skipLimit === undefined || skipLimit === queued.skipLimit;
}
