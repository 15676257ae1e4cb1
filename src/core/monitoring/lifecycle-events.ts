// The starts and ends of jobs and steps. They hold ids, statuses and counts, and a failure's message only as `detail`.
import type { Runtime } from "../engine/runtime.js";
import type { Result } from "../model/listeners.js";
import type { Counts } from "../operations/reports.js";
import type { LogFields } from "../ports/logger.js";
import type { ExecutionRecord } from "../repository/records.js";
import type { Change } from "../repository/repository.js";
import { addCounts, NO_COUNTS } from "../repository/step-reports.js";
import { noticeChanges, sendNotice, type JobFinished } from "./outbox.js";

/** Keeps an event well inside EventBridge's limit. */
const MAX_STEPS = 200;

export function logStart(runtime: Runtime, execution: ExecutionRecord, step?: string): void {
  if (!runtime.logsLifecycle) return;
  const { id: executionId, job, instanceId, attempt } = execution;
  const message = step === undefined ? "job started" : "step started";
  runtime.log({ level: "info", message, job, executionId, step, fields: { instanceId, attempt } });
}

export function logEnd(
  runtime: Runtime,
  { id: executionId, job }: ExecutionRecord,
  step: string | undefined,
  { status, exitStatus, failure }: Pick<ExecutionRecord, keyof Result>,
  more: LogFields,
): void {
  if (!runtime.logsLifecycle) return;
  runtime.log({
    level: status === "FAILED" ? "error" : "info",
    message: step === undefined ? "job finished" : "step finished",
    job,
    executionId,
    step,
    fields: { status, exitStatus, ...more, ...(failure && { error: failure.name, detail: failure.message }) },
  });
}

export function totalOf(steps: readonly Counts[] = []): Counts {
  return steps.reduce(addCounts, NO_COUNTS);
}

/** To commit with an execution's end. Call `announceEnd` once that holds. */
export function endEventChanges(runtime: Runtime, ended: ExecutionRecord): Change[] {
  const detail = detailOf(ended);
  const since = (name: keyof Counts): number => Math.max(0, detail.counts[name] - (ended.countsBefore?.[name] ?? 0));
  const added = {
    read: since("read"),
    written: since("written"),
    filtered: since("filtered"),
    skipped: since("skipped"),
  };
  return noticeChanges(runtime, ended.id, { type: "finished", detail, added });
}

export async function announceEnd(runtime: Runtime, ended: ExecutionRecord): Promise<void> {
  const { exitCode, durationMs, counts } = detailOf(ended);
  logEnd(runtime, ended, undefined, ended, { exitCode, durationMs, ...counts });
  await sendNotice(runtime, ended.job, ended.id);
}

function detailOf(ended: ExecutionRecord): JobFinished {
  const { id, job, instanceId, attempt, status, exitStatus, exitCode, failure, steps = [] } = ended;
  const { startedAt, endedAt = startedAt } = ended;
  return {
    job,
    executionId: id,
    instanceId,
    attempt,
    status,
    exitStatus,
    exitCode,
    startedAt,
    endedAt,
    durationMs: Date.parse(endedAt) - Date.parse(startedAt),
    counts: totalOf(steps),
    steps: steps
      .slice(0, MAX_STEPS)
      .map((step) => ({ name: step.name, status: step.status, exitStatus: step.exitStatus, ...totalOf([step]) })),
    failure: failure && { name: failure.name, step: failure.step },
  };
}
