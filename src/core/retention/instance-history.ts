// What an instance leaves outside its own records, noted so that a purge can find it.
import { sortable } from "../ids.js";
import { at, keys, type KeyOf, type Pointer, type RangeOf } from "../repository/keys.js";
import type { ExecutionRecord } from "../repository/records.js";
import { overwrite, type Change, type Repository } from "../repository/repository.js";

export interface LaunchRecord {
  readonly executionId: string;
  /** The record of its idempotency key. */
  readonly request?: KeyOf<Pointer>;
  /** The instance whose job step launched it. */
  readonly parent?: string;
}

/** By attempt. */
export function launchesOf(instanceId: string): RangeOf<LaunchRecord> {
  return { pk: keys.steps(instanceId).pk, sk: "launch#" };
}

export async function firstExecutionId(repository: Repository, { id, instanceId }: ExecutionRecord): Promise<string> {
  return (await repository.get(at(launchesOf(instanceId), sortable(1))))?.value.executionId ?? id;
}

export function launchChange(execution: ExecutionRecord, idempotencyKey?: string, parent?: string): Change {
  const { id, job, instanceId, attempt } = execution;
  const request = idempotencyKey === undefined ? undefined : keys.request(job, idempotencyKey);
  return overwrite(at(launchesOf(instanceId), sortable(attempt)), { executionId: id, request, parent });
}

/** The runs that steps gave up when they started from the top again. */
export function formerRunsOf(instanceId: string): RangeOf<string> {
  return { pk: keys.steps(instanceId).pk, sk: "former-run#" };
}

export function formerRunChange(instanceId: string, run: string): Change {
  return overwrite(at(formerRunsOf(instanceId), run), run);
}
