import type { Runtime } from "../engine/runtime.js";
import { RefusedError } from "../errors.js";
import { randomId } from "../ids.js";
import { decodeValue, displayJson, type Json } from "../json.js";
import { encodeParams } from "../launch/identity.js";
import type { Job } from "../model/job.js";
import { fieldsOf } from "../model/params.js";
import { invalidParameters, parseParams } from "../model/parse-params.js";
import type { ScheduleChanges, ScheduleOperations } from "../operations/operations.js";
import type { ScheduleReport } from "../operations/reports.js";
import { at, type KeyOf } from "../repository/keys.js";
import { Repository, revise } from "../repository/repository.js";
import { computedParams, latestOfInstance } from "./fire.js";
import { scheduleKeys, withSavedDefaults, type ChangeRecord, type TimeOverride } from "./records.js";
import { anchorOf, checkSchedule, listSchedules, scheduleOf, wholeSeconds, type Schedule } from "./schedules.js";
import { firingsAfter, parseTiming } from "./timing.js";

const FIRINGS_SHOWN = 3;

export function createScheduleOperations(runtime: Runtime, jobNamed: (name: string) => Job): ScheduleOperations {
  const repository = new Repository(runtime.store);
  const keyOf = (job: Job, name: string): KeyOf<ChangeRecord> =>
    at(scheduleKeys.changes(job.name), String(name).slice(0, 200));

  const noSuchSchedule = async (job: Job, name: string): Promise<RefusedError> => {
    const names = (await listSchedules(runtime, job)).map((each) => each.name);
    const hint = names.length > 0 ? `its schedules are ${names.join(", ")}` : "it has none";
    return new RefusedError("NO_SUCH_SCHEDULE", `job "${job.name}" has no schedule "${name}"; ${hint}`);
  };

  const cancel = async (time: TimeOverride | undefined): Promise<void> =>
    time && runtime.scheduler?.remove(time.id, parseTiming(time.when, time.timeZone));

  const setPaused = async (job: Job, name: string, paused: boolean): Promise<ScheduleReport> => {
    for (;;) {
      const stored = await repository.get(keyOf(job, name));
      const schedule = scheduleOf(job, name, stored?.value);
      if (!schedule) throw await noSuchSchedule(job, name);
      if (paused === Boolean(stored?.value.paused)) return reportOf(runtime, schedule);
      const change = { ...stored?.value, job: job.name, name, paused, resumedAt: runtime.clock.now() };
      if (await repository.commit(revise(keyOf(job, name), stored, change))) {
        return reportOf(runtime, { ...schedule, change });
      }
    }
  };

  return {
    ...defaultOperations(repository, jobNamed),

    async schedules({ job } = {}) {
      const schedules = await listSchedules(runtime, job === undefined ? undefined : jobNamed(job));
      return Promise.all(schedules.map((schedule) => reportOf(runtime, schedule)));
    },

    async setSchedule(jobName, name, changes) {
      const job = jobNamed(jobName);
      for (;;) {
        const stored = await repository.get(keyOf(job, name));
        const change = changed(job, name, scheduleOf(job, name, stored?.value), changes, runtime.clock.now());
        const schedule = scheduleOf(job, name, change)!;
        const isNewTime = change.time !== stored?.value.time;
        await checkNextFiring(runtime, schedule, isNewTime);
        // Added first: if the commit is never made, its firings match no schedule and are ignored.
        if (isNewTime) await runtime.scheduler?.add({ job: job.name, name, timeId: schedule.timeId }, schedule.timing);
        const isStored = await repository.commit(revise(keyOf(job, name), stored, change));
        if (isNewTime) await cancel(isStored ? stored?.value.time : change.time);
        if (isStored) return reportOf(runtime, schedule);
      }
    },

    pauseSchedule: async (job, name) => setPaused(jobNamed(job), name, true),
    resumeSchedule: async (job, name) => setPaused(jobNamed(job), name, false),

    async removeSchedule(jobName, name) {
      const job = jobNamed(jobName);
      const key = keyOf(job, name);
      for (;;) {
        const stored = await repository.get(key);
        const schedule = scheduleOf(job, name, stored?.value);
        if (!schedule) throw await noSuchSchedule(job, name);
        if (schedule.origin === "declared") {
          const message = `schedule "${name}" is declared by job "${job.name}"; pause it, or take it out of the job's file`;
          throw new RefusedError("USAGE", message);
        }
        // A pause stays: nobody who removes a change expects a paused job to start firing.
        const rest = { job: job.name, name, paused: stored?.value.paused, resumedAt: runtime.clock.now() };
        const restored = scheduleOf(job, name, rest);
        const removals = [{ remove: key }, { remove: scheduleKeys.firings(job.name, name) }];
        if (!(await repository.commit(...(restored ? [revise(key, stored, rest)] : removals)))) continue;
        await cancel(stored?.value.time);
        return { restored: restored && (await reportOf(runtime, restored)) };
      }
    },
  };
}

function changed(
  job: Job,
  name: string,
  current: Schedule | undefined,
  changes: ScheduleChanges,
  now: number,
): ChangeRecord {
  const { when = current?.when, timeZone = current?.timing.timeZone ?? "UTC", params } = changes;
  if (when === undefined) {
    throw new RefusedError("USAGE", `job "${job.name}" has no schedule "${name}" yet; say when it fires`);
  }
  const before = current?.change;
  const { ifRunning = before?.ifRunning, ifFailed = before?.ifFailed, ifMissed = before?.ifMissed } = changes;
  const policies = { ifRunning, ifFailed, ifMissed };
  const [problem] = checkSchedule({ name, when, timeZone, ...policies });
  if (problem) throw new RefusedError("USAGE", `job "${job.name}": ${problem}`);
  // The same time again is no change, so that a repeated request does not set a rate going anew.
  const isSameTime = when === current?.when && timeZone === current.timing.timeZone;
  return {
    ...before,
    ...policies,
    job: job.name,
    name,
    time: isSameTime ? before?.time : { id: randomId(), when, timeZone, setAt: wholeSeconds(now) },
    params: params ? encodeParams(job, params) : before?.params,
  };
}

/** A mistake is told now, to the person who made it, and not at night. */
async function checkNextFiring(runtime: Runtime, schedule: Schedule, isNewTime: boolean): Promise<void> {
  const { job, name, when, timing } = schedule;
  const now = runtime.clock.now();
  const [next] = firingsAfter(timing, now, now, 1);
  if (next === undefined && isNewTime) {
    const message = `job "${job.name}": schedule "${name}" (${when}) is in the past in ${timing.timeZone}; give a later time`;
    throw new RefusedError("USAGE", message);
  }
  const params = computedParams(schedule, next ?? now);
  await parseParams(job, await withSavedDefaults(new Repository(runtime.store), job, params));
}

async function reportOf(runtime: Runtime, schedule: Schedule): Promise<ScheduleReport> {
  const { job, name, when, timing, params, origin, ifRunning, ifFailed, ifMissed } = schedule;
  const firings = (await new Repository(runtime.store).get(scheduleKeys.firings(job.name, name)))?.value;
  const now = runtime.clock.now();
  const paused = Boolean(schedule.change?.paused);
  const next = paused ? [] : firingsAfter(timing, now, anchorOf(schedule, firings) ?? now, FIRINGS_SHOWN);
  const last = firings?.last;
  return {
    job: job.name,
    name,
    when,
    timeZone: timing.timeZone,
    params: typeof params === "function" ? undefined : displayedParams(params),
    ifRunning,
    ifFailed,
    ifMissed,
    origin,
    paused,
    next: next.map((time) => new Date(time).toISOString()),
    last: last && { ...last, status: (await latestOfInstance(runtime, last.executionId))?.status },
  };
}

function defaultOperations(
  repository: Repository,
  jobNamed: (name: string) => Job,
): Pick<ScheduleOperations, "defaultParams" | "setDefaultParams"> {
  return {
    defaultParams: async (job) =>
      displayedParams(decodeValue((await repository.get(scheduleKeys.defaults(jobNamed(job).name)))?.value ?? {})),

    async setDefaultParams(name, params, { unset = [] } = {}) {
      const job = jobNamed(name);
      await parseParams(narrowedTo(job, Object.keys(params)), params);
      const key = scheduleKeys.defaults(name);
      for (;;) {
        const stored = await repository.get(key);
        // Kept as given: a schema's transform must not meet its own output at a launch.
        const values = { ...(decodeValue(stored?.value ?? {}) as Record<string, unknown>), ...params };
        for (const param of unset) {
          if (!Object.hasOwn(values, param) && !fieldsOf(job.params).has(param)) {
            throw invalidParameters(job, `there is no parameter "${param}" to unset`);
          }
          delete values[param];
        }
        if (await repository.commit(revise(key, stored, encodeParams(job, values)))) return displayedParams(values);
      }
    },
  };
}

/** The job with no demand on its other parameters, and no check that spans several. */
function narrowedTo(job: Job, names: readonly string[]): Job {
  if (!job.params) return job;
  const fields = [...fieldsOf(job.params)].map(([name, schema]) => [
    name,
    names.includes(name) ? schema : schema.optional(),
  ]);
  const shape = Object.fromEntries(fields) as typeof job.params.shape;
  return { ...job, params: job.params.clone({ type: "object", shape }) };
}

function displayedParams(values: unknown): Record<string, Json> {
  return JSON.parse(displayJson(values)) as Record<string, Json>;
}
