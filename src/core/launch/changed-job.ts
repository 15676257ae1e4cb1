import { RefusedError } from "../errors.js";
import type { Job } from "../model/job.js";
import { isSameLayout, layoutOf, type StepLayout } from "../model/layout.js";
import type { ExecutionRecord, StepRecord } from "../repository/records.js";
import type { Repository } from "../repository/repository.js";
import { stepsOf } from "../repository/step-reports.js";

/** Refuses to resume an instance under a job that would do a started step's work again, or leave it half done. */
export async function checkStartedSteps(repository: Repository, job: Job, last: ExecutionRecord): Promise<void> {
  const layout = layoutOf(job.steps);
  if (isSameLayout(last.layout, layout)) return;
  for (const step of await stepsOf(repository, last.instanceId)) {
    const change = harmfulChange(step, last.layout, layout);
    if (change === undefined) continue;
    const message =
      `job "${job.name}" cannot resume execution ${last.id}: step "${step.name}" has started, and ${change}. ` +
      "Put it back as it was and run again to finish, or pass --start-over; " +
      "what is already written stays, so remove it first if it would be doubled";
    throw new RefusedError("RESTART_REFUSED", message, { executionId: last.id });
  }
}

function harmfulChange(
  { name, kind, outcome }: StepRecord,
  before: readonly StepLayout[],
  after: readonly StepLayout[],
): string | undefined {
  const [was, is] = [before, after].map((layout) => layout.find((step) => step.name === name)?.place);
  if (was === undefined || was === is) return undefined;
  if (is !== undefined) return `was ${was} but is now ${is}`;
  if (kind === "decide" || kind === "split") return undefined;
  const added = after.find((step) => !before.some((former) => former.name === step.name));
  if (added) return `is gone, so the new step "${added.name}" may be the same work under another name`;
  return kind === "task" || outcome?.status === "COMPLETED" ? undefined : "was removed before it completed";
}
