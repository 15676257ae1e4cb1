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

/** A child job's comes after that of the topmost parent that last launched it, so it sorts by that, then among its siblings. */
export async function firstExecutionId(repository: Repository, { id, instanceId }: ExecutionRecord): Promise<string> {
  const own = await repository.all(launchesOf(instanceId));
  let top = own;
  for (let parent; (parent = top.findLast((launch) => launch.parent)?.parent);) {
    const above = await repository.all(launchesOf(parent));
    if (above.length === 0) break;
    top = above;
  }
  const first = own[0]?.executionId ?? id;
  return top === own ? first : `${top[0]!.executionId}/${first}`;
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
