// What a schedule's firing and a start trigger do, on every runtime.
import type { Runtime } from "../engine/runtime.js";
import { isRefusal, messageOf, RefusedError } from "../errors.js";
import { findInstance } from "../launch/instances.js";
import { Launcher } from "../launch/launcher.js";
import { currentExecution } from "../launch/recovery.js";
import type { Job } from "../model/job.js";
import { describeTrigger, startTriggersOf } from "../model/triggers.js";
import { reportRefusal } from "../monitoring/refusals.js";
import { isRunning, type FiringReport } from "../operations/reports.js";
import { keys } from "../repository/keys.js";
import type { ExecutionRecord } from "../repository/records.js";
import { overwrite, Repository, revise } from "../repository/repository.js";
import { scheduleKeys, type FiringsRecord } from "./records.js";
import { anchorOf, wholeSeconds, type Schedule } from "./schedules.js";
import { latestFiring } from "./timing.js";

type Outcome = Omit<FiringReport, "scheduledTime">;

/** Beyond these, the launch's idempotency key still keeps a duplicate from running twice. */
const HANDLED_KEPT = 100;
const MISSED = 'no scheduler was running then; set ifMissed to "catchUp" to run such a firing late';

/** Handles one scheduled time. Safe to repeat: a duplicate gives undefined. Throws only what a retry may fix. */
export async function fire(
  runtime: Runtime,
  schedule: Schedule,
  time: number,
  { isMissed = false } = {},
): Promise<FiringReport | undefined> {
  const before = await reviseFirings(runtime, schedule, (firings) =>
    firings.handled.includes(time) ? undefined : { ...firings, pending: time },
  );
  if (!before) return undefined;

  const scheduledTime = new Date(time).toISOString();
  let refusal: RefusedError | undefined;
  const outcome = await launch(runtime, schedule, time, before, isMissed).catch((error: unknown): Outcome => {
    if (!isRefusal(error)) throw error;
    refusal = error;
    const isDuplicate = error.exitStatus === "ALREADY_RUNNING" || error.exitStatus === "ALREADY_COMPLETED";
    const outcome = isDuplicate ? "skipped" : "refused";
    return { outcome, executionId: error.executionId, reason: error.message };
  });
  const report = { scheduledTime, ...outcome };

  const isRecorded = await reviseFirings(runtime, schedule, (firings) => {
    if (firings.handled.includes(time)) return undefined;
    const isLatest = firings.handled.every((other) => other < time);
    return {
      ...firings,
      handled: [...firings.handled, time].slice(-HANDLED_KEPT),
      pending: firings.pending === time ? undefined : firings.pending,
      executionId: outcome.reason ? firings.executionId : outcome.executionId,
      ...(isLatest && { last: report, mark: { timeId: schedule.timeId, at: time } }),
    };
  });
  if (!isRecorded) return undefined;
  if (outcome.reason) {
    const trigger = `schedule ${schedule.name}`;
    const why = refusal ? { error: refusal } : { error: outcome.reason, exitStatus: "MISSED" };
    await reportRefusal(runtime, { job: schedule.job.name, trigger, what: scheduledTime, ...why });
  }
  return report;
}

/** Gives the record as it was, or undefined if `change` left it alone. */
async function reviseFirings(
  runtime: Runtime,
  { job, name }: Schedule,
  change: (firings: FiringsRecord) => FiringsRecord | undefined,
): Promise<FiringsRecord | undefined> {
  const repository = new Repository(runtime.store);
  const key = scheduleKeys.firings(job.name, name);
  for (;;) {
    const stored = await repository.get(key);
    const before = stored?.value ?? { handled: [] };
    const after = change(before);
    if (!after) return undefined;
    if (await repository.commit(revise(key, stored, after))) return before;
  }
}

async function launch(
  runtime: Runtime,
  schedule: Schedule,
  time: number,
  { pending, executionId }: FiringsRecord,
  isMissed: boolean,
): Promise<Outcome> {
  const launcher = new Launcher(runtime, schedule.job);
  const keyAt = (at: number): string => `schedule/${schedule.name}/${at}`;
  const idempotencyKey = keyAt(time);

  const unrecorded = pending === undefined ? undefined : await launcher.launchedBy(keyAt(pending));
  const last = await latestOfInstance(runtime, unrecorded?.id ?? executionId);
  // Looked up after the last run, so that a duplicate delivery's launch is not taken for one that stands in the way.
  const duplicate = await launcher.launchedBy(idempotencyKey);
  if (duplicate) return { outcome: duplicate.attempt > 1 ? "resumed" : "launched", executionId: duplicate.id };
  if (unrecorded) await reviseFirings(runtime, schedule, (firings) => ({ ...firings, executionId: unrecorded.id }));
  if (isMissed) return { outcome: "missed", reason: MISSED };

  if (last && isRunning(last.status) && schedule.ifRunning === "skip") {
    const message = `the last run is still going (execution ${last.id}); set ifRunning to "overlap" to run beside it`;
    throw new RefusedError("ALREADY_RUNNING", message, { executionId: last.id });
  }
  if ((last?.status === "FAILED" || last?.status === "STOPPED") && schedule.ifFailed === "resume") {
    return { outcome: "resumed", executionId: (await launcher.restart(last, { idempotencyKey })).id };
  }
  const options = { idempotencyKey, scheduledTime: new Date(time).toISOString() };
  return { outcome: "launched", executionId: (await launcher.start(computedParams(schedule, time), options)).id };
}

export function computedParams(schedule: Schedule, time: number): Readonly<Record<string, unknown>> {
  try {
    const { params } = schedule;
    return typeof params === "function" ? params({ scheduledTime: new Date(time) }) : params;
  } catch (cause) {
    const message = `job "${schedule.job.name}": the params of schedule "${schedule.name}" threw: ${messageOf(cause)}`;
    throw new RefusedError("INVALID_PARAMETERS", message, { cause });
  }
}

/** An operator may have restarted the run since, or purged it. */
export async function latestOfInstance(runtime: Runtime, id: string | undefined): Promise<ExecutionRecord | undefined> {
  const stored = id === undefined ? undefined : await new Repository(runtime.store).get(keys.execution(id));
  if (!stored) return undefined;
  const { job, instanceKey, instanceId } = stored.value;
  const latest = (await findInstance(runtime, job, instanceKey))?.latest.value;
  return latest?.instanceId === instanceId ? latest : (await currentExecution(runtime, stored.value.id)).value;
}

/** EventBridge Scheduler may be this late too. */
const GRACE_MS = 60_000;

/** For a runtime that keeps time itself: fires the latest time that has fallen due, if it is new. */
export async function fireDue(runtime: Runtime, schedule: Schedule): Promise<FiringReport | undefined> {
  const { job, name, timeId, timing, change } = schedule;
  if (change?.paused) return undefined;
  const now = runtime.clock.now();
  const firings = (await new Repository(runtime.store).get(scheduleKeys.firings(job.name, name)))?.value;
  const anchor = anchorOf(schedule, firings);
  if (anchor === undefined) {
    const mark = { timeId, at: wholeSeconds(now) };
    await reviseFirings(runtime, schedule, (each) => (each.mark?.timeId === timeId ? undefined : { ...each, mark }));
    return fireDue(runtime, schedule);
  }
  const due = latestFiring(timing, now, anchor);
  if (due === undefined || due < Math.max(anchor, change?.resumedAt ?? 0) || firings?.handled.includes(due)) return;
  return fire(runtime, schedule, due, { isMissed: now - due > GRACE_MS && schedule.ifMissed === "skip" });
}

/** A firing that started nothing has been reported as a refusal. */
export function logFiring(runtime: Runtime, { job, name }: Schedule, report: FiringReport | undefined): void {
  if (!report?.executionId || report.reason !== undefined) return;
  const message = `${report.outcome} by schedule "${name}" at ${report.scheduledTime}`;
  runtime.log({ level: "info", message, job: job.name, executionId: report.executionId });
}

/** Launches the jobs that wait for a deploy or a start, and does not wait for them. Safe to repeat with the same id. */
export async function fireStartTriggers(runtime: Runtime, startId: string): Promise<void> {
  const scheduledTime = new Date(runtime.clock.now()).toISOString();
  for (const job of runtime.jobs.values()) await fireStartTriggersOf(runtime, job, startId, scheduledTime);
}

async function fireStartTriggersOf(runtime: Runtime, job: Job, startId: string, scheduledTime: string): Promise<void> {
  const triggers = startTriggersOf(job);
  const repository = new Repository(runtime.store);
  const marker = scheduleKeys.firstStart(job.name);
  // The marker outlives a purge, and is set only once all have launched, so a refused one is tried at the next start.
  const isFirst = triggers.some(({ trigger }) => trigger === "firstStart") && !(await repository.get(marker));
  let isFirstDone = isFirst;
  for (const [index, each] of triggers.entries()) {
    if (each.trigger === "firstStart" && !isFirst) continue;
    const idempotencyKey = `start/${each.trigger === "firstStart" ? "first" : startId}/${index}`;
    try {
      const { id } = await new Launcher(runtime, job).start(each.params ?? {}, { idempotencyKey, scheduledTime });
      runtime.log({ level: "info", message: `launched at ${describeTrigger(each)}`, job: job.name, executionId: id });
    } catch (error) {
      if (!isRefusal(error)) throw error;
      // Another of its triggers has just launched the same instance.
      if (error.exitStatus === "ALREADY_RUNNING" || error.exitStatus === "ALREADY_COMPLETED") continue;
      if (each.trigger === "firstStart") isFirstDone = false;
      await reportRefusal(runtime, { job: job.name, trigger: "start", what: describeTrigger(each), error });
    }
  }
  if (isFirstDone) await repository.commit(overwrite(marker, true));
}
