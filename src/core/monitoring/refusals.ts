// A drop or a firing has no caller to hear that it was refused, so the refusal is kept.
import type { Runtime } from "../engine/runtime.js";
import { isRefusal, messageOf } from "../errors.js";
import { digest, executionId } from "../ids.js";
import type { Page } from "../operations/reports.js";
import { at, type KeyOf, type RangeOf } from "../repository/keys.js";
import { overwrite, Repository, revise } from "../repository/repository.js";
import { noticeChanges, sendNotice, type LaunchRefused } from "./outbox.js";

export interface Refusal extends LaunchRefused {
  readonly reason: string;
}

export interface RefusedLaunch extends Pick<Refusal, "job" | "trigger" | "what"> {
  readonly error: unknown;
  /** @default the error's own if it is a refusal, or else `FAILED` */
  readonly exitStatus?: string;
}

/** Lambda delivers a failed event twice more within a few minutes. */
const REPEAT_MS = 10 * 60_000;
const TEXT_LIMIT = 2_000;

/** By id, which sorts by time. */
export function refusalRange(job?: string): RangeOf<Refusal> {
  return { pk: job === undefined ? "refusals" : `job#${job}`, sk: "refusal#" };
}

/** When the same launch was last refused for the same reason. */
function lastSameRefusal({ job, trigger, what, reason }: Refusal): KeyOf<number> {
  return { pk: `job#${job}`, sk: `refused#${digest(JSON.stringify([trigger, what, reason]))}` };
}

export function keysOfRefusal(refusal: Refusal): KeyOf<unknown>[] {
  return [at(refusalRange(), refusal.id), at(refusalRange(refusal.job), refusal.id), lastSameRefusal(refusal)];
}

/** Stores, logs, counts and sends a refusal. A repeat within ten minutes is the same refusal. */
export async function reportRefusal(runtime: Runtime, launch: RefusedLaunch): Promise<void> {
  const { job, trigger, what, error } = launch;
  const now = runtime.clock.now();
  const id = executionId(now);
  const blocker = isRefusal(error) ? error.executionId : undefined;
  const exitStatus = launch.exitStatus ?? (isRefusal(error) ? error.exitStatus : "FAILED");
  const detail = { id, job, at: new Date(now).toISOString(), trigger, what, exitStatus, executionId: blocker };
  const refusal = { ...detail, reason: messageOf(error).slice(0, TEXT_LIMIT) };

  const repository = new Repository(runtime.store);
  const last = await repository.get(lastSameRefusal(refusal));
  if (last && now - last.value < REPEAT_MS) return;
  const isStored = await repository.commit(
    revise(lastSameRefusal(refusal), last, now),
    overwrite(at(refusalRange(), id), refusal),
    overwrite(at(refusalRange(job), id), refusal),
    ...noticeChanges(runtime, id, { type: "refused", detail }),
  );
  if (!isStored) return;
  const fields = { trigger, what, exitStatus, detail: refusal.reason };
  runtime.log({ level: "warn", message: "launch refused", job, executionId: blocker ?? "", fields });
  await sendNotice(runtime, job, id);
}

export async function listRefusals(
  runtime: Runtime,
  job: string | undefined,
  limit: number,
  after?: string,
): Promise<Page<Refusal>> {
  const items: Refusal[] = [];
  const options = { after, descending: true, pageSize: limit + 1 };
  for await (const { value } of new Repository(runtime.store).scan(refusalRange(job), options)) {
    if (items.length === limit) return { items, next: items.at(-1)?.id };
    items.push(value);
  }
  return { items };
}
