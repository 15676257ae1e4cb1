// A launch is compared with what unfinished instances have written. One that was queued must be compared again, since
// a load ahead of it may have failed half way meanwhile.
import type { Run } from "../engine/run.js";
import type { Runtime } from "../engine/runtime.js";
import { FatalError, isTransient, messageOf, PlatformError } from "../errors.js";
import type { PinnedInput } from "../repository/records.js";
import { stepsOf } from "../repository/step-reports.js";
import { findRepeated } from "./correction/recognize.js";

/** Throws if the execution would write again what another instance has. Only a launch can make it a correction. */
export async function checkQueuedRepeats(
  { runtime, repository, job, execution }: Run,
  inputs: readonly PinnedInput[],
): Promise<void> {
  if (job.onChangedInput === "startOver" || (await stepsOf(repository, execution.instanceId)).length > 0) return;
  const options = { force: execution.forced };
  const launch = {
    runtime: withoutRecovery(runtime),
    job,
    parent: undefined,
    identity: { ...execution, inputs },
    options,
  };
  const repeated = await findRepeated(launch, undefined).catch((cause: unknown) => {
    throw isTransient(cause) ? new PlatformError(messageOf(cause), { cause }) : cause;
  });
  if (!repeated) return;
  throw new FatalError(
    `this input repeats records that execution ${repeated.instance.latest.value.id} wrote while this launch was queued, ` +
      "and nothing of it was written. Launch it again, and it goes on from there as the corrected file",
  );
}

/** Takes other executions as they are stored. A deployed worker may not probe its own job's state machine. */
function withoutRecovery(runtime: Runtime): Runtime {
  const refuse = (): Promise<never> => Promise.reject(new Error("a comparison starts no executions"));
  const probe = (): Promise<{ state: "alive" }> => Promise.resolve({ state: "alive" });
  const driver = { reserve: refuse, release: refuse, start: refuse, probe };
  // With no jobs, no queue is advanced.
  return { ...runtime, driver, queue: undefined, jobs: new Map() };
}
