// `timeoutMs`: an execution that is over its time is stopped as an operator would stop it, and then ends as a failure.
import { TIMED_OUT } from "../../model/exit-status.js";
import type { Result } from "../../model/listeners.js";
import type { StepReport } from "../../operations/reports.js";
import { patch } from "../../repository/repository.js";
import type { Directive } from "../protocol.js";
import { failedWith } from "../results.js";
import type { Run } from "../run.js";

/** Asks for the stop if it is due. True means that the execution must be read again. A stop that came first stays one. */
export async function stopIfOverdue(run: Run): Promise<boolean> {
  if (run.execution.status === "STOPPING" || run.timeLeftMs() > 0) return false;
  await run.repository.commit(patch(run.stored, { status: "STOPPING", timedOut: true }));
  return true;
}

/** Cuts short a wait that would outlast the execution's time. */
export function withinTimeout(run: Run, directive: Directive): Directive {
  if (directive.next !== "wait" || run.execution.status === "STOPPING") return directive;
  const milliseconds = Math.min(directive.milliseconds, run.timeLeftMs());
  return milliseconds > 0 ? { next: "wait", milliseconds } : { next: "continue" };
}

/** A flow that came to its end or failed keeps its result, however late. */
export function withTimeoutFailure({ execution, job }: Run, result: Result, steps: readonly StepReport[]): Result {
  if (!execution.timedOut || result.status !== "STOPPED") return result;
  const limit = job.timeoutMs === undefined ? "" : ` of ${job.timeoutMs}`;
  const way = job.restartable === false ? "raise timeoutMs, and run it with --force" : RESUME;
  const message = `the job ran past its timeoutMs${limit}, and stopped at a checkpoint; ${way}`;
  const step = steps.find(({ status }) => status === "STOPPED")?.name;
  return { ...failedWith({ name: "JobTimeoutError", message }, step), exitStatus: TIMED_OUT };
}

const RESUME = "run it again to resume with the same time anew, or raise timeoutMs";
