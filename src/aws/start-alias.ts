// A job's `grantStart` allows one alias of the control function. Lambda says which alias was called, and a caller cannot.
import { RefusedError } from "../core/errors.js";
import type { Operations } from "../core/operations/operations.js";
import { answer, type ControlReply } from "../core/operations/remote.js";
import { machineSuffix } from "./deployment.js";

const ALIAS_PREFIX = "start-";

export function startAliasName(job: string): string {
  return ALIAS_PREFIX + machineSuffix(job);
}

/** Undefined for a call that did not come through a job's alias. */
export function startAliasIn(invokedFunctionArn = ""): string | undefined {
  const qualifier = invokedFunctionArn.split(":")[7];
  return qualifier?.startsWith(ALIAS_PREFIX) ? qualifier : undefined;
}

/** Starts the alias's job. Nothing else in the event is used. */
export function answerStart(operations: Operations, alias: string, event: unknown): Promise<ControlReply> {
  const start: Operations["start"] = async () => {
    const job = (await operations.jobs()).find(({ name }) => startAliasName(name) === alias);
    if (!job) throw new RefusedError("NO_SUCH_JOB", `the job of alias "${alias}" is no longer deployed`);
    const { params = {}, idempotencyKey, ...others } = (event ?? {}) as Record<string, unknown>;
    const isWellFormed =
      Object.keys(others).length === 0 &&
      typeof params === "object" &&
      params !== null &&
      !Array.isArray(params) &&
      (idempotencyKey === undefined || typeof idempotencyKey === "string");
    if (!isWellFormed) {
      throw new RefusedError("USAGE", 'send { "params": { … }, "idempotencyKey": "…" }; both are optional');
    }
    return operations.start(job.name, params as Record<string, unknown>, { idempotencyKey });
  };
  return answer({ ...operations, start }, { operation: "start" });
}
