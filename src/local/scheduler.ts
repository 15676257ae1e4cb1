import { setTimeout } from "node:timers/promises";
import type { Runtime } from "../core/engine/runtime.js";
import { messageOf } from "../core/errors.js";
import { randomId } from "../core/ids.js";
import { fireDue, fireStartTriggers, logFiring } from "../core/schedules/fire.js";
import { listSchedules } from "../core/schedules/schedules.js";

export interface Scheduler {
  /** Ends once no more can be launched. Executions that are running go on. */
  stop(): Promise<void>;
}

/**
 * Fires the start triggers, unless this is a reload, and then the schedules as they fall due.
 * It looks at the repository each second, so it sees what other processes change.
 */
export function startScheduler(runtime: Runtime, { isReload = false } = {}): Scheduler {
  const stopping = new AbortController();
  const { signal } = stopping;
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

  async function fireSchedules(): Promise<void> {
    for (const schedule of await listSchedules(runtime)) {
      if (signal.aborted) return;
      await attempt(schedule.job.name, `fire schedule "${schedule.name}"`, async () =>
        logFiring(runtime, schedule, await fireDue(runtime, schedule)),
      );
    }
  }

  async function loop(): Promise<void> {
    const startId = randomId();
    let hasStarted = isReload;
    while (!signal.aborted) {
      hasStarted ||= await attempt("scheduler", "fire the start triggers", () => fireStartTriggers(runtime, startId));
      await attempt("scheduler", "read the schedules", fireSchedules);
      await setTimeout(1005 - (runtime.clock.now() % 1000), undefined, { signal }).catch(() => undefined);
    }
  }

  const ended = loop();
  return {
    stop() {
      stopping.abort();
      return ended;
    },
  };
}
