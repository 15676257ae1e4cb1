import { worstOf } from "../../model/exit-status.js";
import type { SplitStep } from "../../model/job.js";
import type { Result } from "../../model/listeners.js";
import type { ClaimedStep } from "./claimed-step.js";
import type { OpenFlow } from "../flow/open-flow.js";
import type { Crash, Directive } from "../protocol.js";
import { failedWith } from "../results.js";

export async function workOnSplit(
  step: ClaimedStep<SplitStep>,
  flow: OpenFlow,
  lost?: Crash,
): Promise<Result | Directive> {
  const results: Result[] = [];
  for (const index of Object.keys(step.definition.branches).keys()) {
    const { record } = await flow.branch(step.definition, step.record, index);
    const result = record.result ?? (lost && failedWith(lost, record.step));
    if (!result) {
      await step.save();
      return { next: "branches" };
    }
    results.push(result);
  }
  return results.reduce(worstOf);
}
