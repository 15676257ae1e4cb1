// What EventBridge Scheduler sends to the control function.
import type { Runtime } from "../core/engine/runtime.js";
import { fire, logFiring } from "../core/schedules/fire.js";
import { listSchedules, wholeSeconds } from "../core/schedules/schedules.js";
import { latestFiring } from "../core/schedules/timing.js";

export interface FiringEvent {
  readonly source: "chunkline.schedule";
  readonly job: string;
  readonly name: string;
  readonly timeId: string;
  readonly scheduledTime: string;
}

/** A schedule's input. The Scheduler fills in the time. */
export function firingInput(schedule: Pick<FiringEvent, "job" | "name" | "timeId">): string {
  const event = { source: "chunkline.schedule", ...schedule, scheduledTime: "<aws.scheduler.scheduled-time>" };
  return JSON.stringify(event);
}

/**
 * AWS goes on firing a schedule that is paused, or whose time was changed at run time, and those firings end here.
 * So no template's resource is ever edited, and no deploy can undo an operator's change.
 */
export async function handleFiring(runtime: Runtime, event: FiringEvent): Promise<void> {
  const job = runtime.jobs.get(event.job);
  const schedule = job && (await listSchedules(runtime, job)).find(({ name }) => name === event.name);
  if (schedule?.timeId !== event.timeId || schedule.change?.paused) return;
  // An event that was sent by hand, or by an emulator, has no time in it.
  const now = wholeSeconds(runtime.clock.now());
  const time = Date.parse(event.scheduledTime) || latestFiring(schedule.timing, now, now);
  // A firing that fell in a pause may be delivered after it.
  if (time === undefined || time < wholeSeconds(schedule.change?.resumedAt ?? 0)) return;
  logFiring(runtime, schedule, await fire(runtime, schedule, time));
}
