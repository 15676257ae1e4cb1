import type { Runtime } from "../engine/runtime.js";
import { isRefusal } from "../errors.js";
import type { Job } from "../model/job.js";
import { describeTrigger, startTriggersOf } from "../model/triggers.js";
import { reportRefusal } from "../monitoring/refusals.js";
import { Launcher } from "../launch/launcher.js";
import { overwrite, Repository } from "../repository/repository.js";
import { scheduleKeys } from "./records.js";

/** Launches the jobs that wait for a deploy or a start, and does not wait for them. Safe to repeat with the same id. */
export async function fireStartTriggers(runtime: Runtime, startId: string): Promise<void> {
  const scheduledTime = new Date(runtime.clock.now()).toISOString();
  for (const job of runtime.jobs.values()) await fireFor(runtime, job, startId, scheduledTime);
}

async function fireFor(runtime: Runtime, job: Job, startId: string, scheduledTime: string): Promise<void> {
  const triggers = startTriggersOf(job);
  const repository = new Repository(runtime.store);
  const marker = scheduleKeys.firstStart(job.name);
  // The marker outlives a purge, and is set only once all have launched, so a refused one is tried at the next start.
  const isFirst = triggers.some(({ trigger }) => trigger === "firstStart") && !(await repository.get(marker));
  let isFirstOver = isFirst;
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
      if (each.trigger === "firstStart") isFirstOver = false;
      await reportRefusal(runtime, { job: job.name, trigger: "start", what: describeTrigger(each), error });
    }
  }
  if (isFirstOver) await repository.commit(overwrite(marker, true));
}
