import type { Runtime } from "../core/engine/runtime.js";
import { messageOf } from "../core/errors.js";
import { randomId } from "../core/ids.js";
import { fireDue, fireStartTriggers, logFiring } from "../core/schedules/fire.js";
import { listSchedules } from "../core/schedules/schedules.js";
import { poll, type Stoppable } from "./dev/poll.js";

/**
 * Fires the start triggers, unless this is a reload, and then the schedules as they fall due.
 * It looks at the repository each second, so it sees what other processes change. Stopping it leaves executions running.
 */
export function startScheduler(runtime: Runtime, { isReload = false } = {}): Stoppable {
  const lastErrors = new Map<string, string>();

  /** What fails is tried again at the next poll, and logged once. */
  async function attempt(job: string, what: string, work: () => Promise<void>): Promise<boolean> {
    const key = `${job} ${what}`;
    try {
      await work();
      lastErrors.delete(key);
      return true;
    } catch (error) {
      const message = `could not ${what}, and will try again: ${messageOf(error)}`;
      if (lastErrors.get(key) !== message) runtime.log({ level: "error", message, job, executionId: "" });
      lastErrors.set(key, message);
      return false;
    }
  }

  async function fireSchedules(stopped: AbortSignal): Promise<void> {
    for (const schedule of await listSchedules(runtime)) {
      if (stopped.aborted) return;
      await attempt(schedule.job.name, `fire schedule "${schedule.name}"`, async () =>
        logFiring(runtime, schedule, await fireDue(runtime, schedule)),
      );
    }
  }

  const startId = randomId();
  let hasStarted = isReload;
  const untilNextSecond = (): number => 1005 - (runtime.clock.now() % 1000);
  return poll(async (stopped) => {
    hasStarted ||= await attempt("scheduler", "fire the start triggers", () => fireStartTriggers(runtime, startId));
    await attempt("scheduler", "read the schedules", () => fireSchedules(stopped));
  }, untilNextSecond);
}
