// Schedules as they stand: what the jobs declare, with the run-time changes laid over it.
import { z } from "zod";
import type { Runtime } from "../engine/runtime.js";
import { messageOf } from "../errors.js";
import { digest } from "../ids.js";
import { decodeValue } from "../json.js";
import type { Job } from "../model/job.js";
import { schedulesOf, type ScheduleOptions, type SchedulePolicies, type ScheduleTrigger } from "../model/triggers.js";
import type { ScheduleReport } from "../operations/reports.js";
import { optionProblems, type OptionsShape } from "../options.js";
import { Repository } from "../repository/repository.js";
import { scheduleKeys, type ChangeRecord, type FiringsRecord } from "./records.js";
import { parseTiming, type Timing } from "./timing.js";

export interface Schedule extends Required<SchedulePolicies> {
  readonly job: Job;
  readonly name: string;
  readonly when: string;
  readonly timing: Timing;
  /** Changes whenever its time does. */
  readonly timeId: string;
  readonly params: NonNullable<ScheduleOptions["params"]>;
  readonly origin: ScheduleReport["origin"];
  readonly change?: ChangeRecord;
}

export function declaredTimeId({ when, timeZone }: ScheduleTrigger): string {
  return digest(`${when} ${timeZone ?? "UTC"}`);
}

/** Undefined if it has no time, as when a deploy has removed a schedule that was only paused. */
export function scheduleOf(job: Job, name: string, change: ChangeRecord | undefined): Schedule | undefined {
  const declared = schedulesOf(job).find((each) => each.name === name);
  const time = change?.time ?? (declared && { ...declared, id: declaredTimeId(declared) });
  if (!time) return undefined;
  const timing = parseTiming(time.when, time.timeZone);
  const isChanged = change && (change.time ?? change.params ?? change.ifRunning ?? change.ifFailed ?? change.ifMissed);
  return {
    job,
    name,
    when: time.when,
    timing,
    timeId: time.id,
    params: change?.params ? (decodeValue(change.params) as Record<string, unknown>) : (declared?.params ?? {}),
    ifRunning: change?.ifRunning ?? declared?.ifRunning ?? "skip",
    ifFailed: change?.ifFailed ?? declared?.ifFailed ?? "startAnew",
    // A timer has no later firing to make up for it.
    ifMissed: change?.ifMissed ?? declared?.ifMissed ?? ("at" in timing ? "catchUp" : "skip"),
    origin: !declared ? "added" : isChanged ? "changed" : "declared",
    change,
  };
}

/** By job, then name. */
export async function listSchedules(runtime: Runtime, only?: Job): Promise<Schedule[]> {
  const changes = await new Repository(runtime.store).all(scheduleKeys.changes(only?.name));
  const jobs = only ? [only] : [...runtime.jobs.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  return jobs.flatMap((job) => {
    const own = new Map(changes.filter((each) => each.job === job.name).map((each) => [each.name, each]));
    const names = new Set([...schedulesOf(job).map(({ name }) => name), ...own.keys()]);
    return [...names].sort().flatMap((name) => scheduleOf(job, name, own.get(name)) ?? []);
  });
}

/** The instant from which a schedule's firings count, and in step with which a rate fires. Undefined until it is seen. */
export function anchorOf({ timeId, change }: Schedule, firings: FiringsRecord | undefined): number | undefined {
  return firings?.mark?.timeId === timeId ? firings.mark.at : change?.time?.setAt;
}

export function wholeSeconds(time: number): number {
  return time - (time % 1000);
}

export const POLICIES = {
  ifRunning: ["skip", "overlap"],
  ifFailed: ["startAnew", "resume"],
  ifMissed: ["skip", "catchUp"],
} as const;

export const SCHEDULE_POLICIES: OptionsShape<SchedulePolicies> = {
  ifRunning: z.enum(POLICIES.ifRunning).optional(),
  ifFailed: z.enum(POLICIES.ifFailed).optional(),
  ifMissed: z.enum(POLICIES.ifMissed).optional(),
};

/** What is wrong with a schedule, each with its fix. */
export function checkSchedule({ name, when, timeZone, ...policies }: Omit<ScheduleTrigger, "trigger">): string[] {
  const place = `schedule "${name}" (${when})`;
  const problems = optionProblems(place, policies, z.object(SCHEDULE_POLICIES));
  if (!/^[A-Za-z0-9][\w.-]{0,59}$/.test(name)) {
    problems.push(`${place}: its name is not valid; use up to 60 letters, digits, dots, hyphens and underscores`);
  }
  try {
    parseTiming(when, timeZone);
  } catch (error) {
    problems.push(`${place}: ${messageOf(error)}`);
  }
  return problems;
}
