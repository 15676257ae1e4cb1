import type { DecisionStep, TaskStep } from "../../model/job.js";
import type { Result } from "../../model/listeners.js";
import type { ClaimedStep } from "./claimed-step.js";
import { waitUntil } from "../leases.js";
import type { Directive } from "../protocol.js";
import { DELETIONS, thenClose } from "../resources.js";
import { checkedExitStatus, chosenExitStatus, COMPLETED, STOPPED } from "../results.js";
import { yieldToEventLoop } from "../run.js";

const MAX_DELETIONS_KEPT = 100;

export async function workOnTask(step: ClaimedStep<TaskStep>): Promise<Result | Directive> {
  const { run, definition, context } = step;
  const { clock } = run.runtime;
  const retrier = step.retrier(definition.retry);
  let slowestCallMs = 0;
  for (let stopping = run.execution.status === "STOPPING"; !stopping; stopping = await run.mustStop()) {
    const calledAt = clock.now();
    const returned = await retrier.call("task", "task", () => {
      // Each try starts from the checkpoint, as it would after a crash.
      step.revertContexts();
      return thenClose(
        async () => definition.task(context),
        () => step.resources.assertCommitted(),
      );
    });
    const deletions = [...context.use(DELETIONS).values()].slice(0, MAX_DELETIONS_KEPT);
    if (deletions.length > (step.record.deletions?.length ?? 0)) step.note({ deletions });
    if (typeof returned !== "object" || returned === null || !("repeat" in returned) || !returned.repeat) {
      return { ...COMPLETED, exitStatus: chosenExitStatus(returned) ?? "COMPLETED" };
    }

    const notBefore = returned.waitMs ? clock.now() + returned.waitMs : undefined;
    await step.postpone({ notBefore });
    slowestCallMs = Math.max(slowestCallMs, clock.now() - calledAt);
    if (notBefore !== undefined || !run.hasTimeFor(slowestCallMs)) return waitUntil(run, notBefore);
    await yieldToEventLoop();
  }
  return STOPPED;
}

export async function decide({ definition, context }: ClaimedStep<DecisionStep>): Promise<Result> {
  return { ...COMPLETED, exitStatus: checkedExitStatus(await definition.decider(context)) };
}
