// `maxRunning`: every launch of such a job is stored as QUEUED, and is started from here in the order of its id.
// Whoever adds to the queue or frees a place commits that first and advances the queue after, so one sees the other.
import type { Runtime } from "../engine/runtime.js";
import { isRefusal, messageOf } from "../errors.js";
import type { Job } from "../model/job.js";
import { layoutOf } from "../model/layout.js";
import { callDriver, type Driver } from "../ports/driver.js";
import { at, keys } from "../repository/keys.js";
import type { ExecutionRecord } from "../repository/records.js";
import { overwrite, patch, Repository, revise, type Change, type Stored } from "../repository/repository.js";
import { checkStartedSteps } from "./changed-job.js";

/** The ids of a job's executions that hold a place. */
export async function runningOf(repository: Repository, job: string): Promise<string[]> {
  const running = await repository.all(keys.running());
  return running.filter((each) => each.job === job).map(({ executionId }) => executionId);
}

/** A driver reserves by execution id, so two calls in one process must not try to start the same one. */
const lastAdvance = new WeakMap<Driver, Promise<unknown>>();

export async function startsUnderWay(driver: Driver): Promise<void> {
  await lastAdvance.get(driver)?.catch(() => undefined);
}

/** Starts queued executions while the job has free places. Safe to repeat, and to call from many processes at once. */
export function advanceQueue(runtime: Runtime, name: string): Promise<void> {
  const job = runtime.jobs.get(name);
  if (!job) return Promise.resolve();
  const advance = async (): Promise<void> => {
    while (await startNext(runtime, job));
  };
  const advancing = startsUnderWay(runtime.driver).then(advance);
  lastAdvance.set(runtime.driver, advancing);
  return advancing;
}

/** Never throws: the execution has ended all the same, and those who wait, or the reconciler, will advance the queue. */
export async function startNextAfter(runtime: Runtime, ended: ExecutionRecord): Promise<void> {
  if (runtime.jobs.get(ended.job)?.maxRunning === undefined) return;
  await advanceQueue(runtime, ended.job).catch((error: unknown) => logQueueError(runtime, ended, error));
}

export function logQueueError(runtime: Runtime, { id, job }: { id: string; job: string }, error: unknown): void {
  const message = `could not advance the queue, which will be tried again: ${messageOf(error)}`;
  runtime.log({ level: "warn", message, job, executionId: id });
}

/** False if there is nothing more to do for now. */
async function startNext(runtime: Runtime, job: Job): Promise<boolean> {
  const repository = new Repository(runtime.store);
  // Read before the places are counted. Every start rewrites it, so of two that counted the same place, one fails.
  const lastStart = await repository.get(keys.lastDequeued(job.name));
  if ((await runningOf(repository, job.name)).length >= (job.maxRunning ?? Infinity)) return false;

  for await (const { value } of repository.scan(keys.queue(job.name), { pageSize: 1 })) {
    const key = keys.execution(value.executionId);
    let stored = await repository.get(key);
    if (stored?.value.status !== "QUEUED") continue;
    if (runtime.queue) {
      const claim = await runtime.queue.claim(stored.value);
      if (claim === "wait") return false;
      if (claim === "skip") continue;
      stored = await repository.get(key);
      if (stored?.value.status !== "QUEUED") continue;
    }
    await start(runtime, job, stored, revise(keys.lastDequeued(job.name), lastStart, value.executionId));
    return true;
  }
  return false;
}

async function start(runtime: Runtime, job: Job, queued: Stored<ExecutionRecord>, turn: Change): Promise<void> {
  const { driver, clock } = runtime;
  const repository = new Repository(runtime.store);
  const { id } = queued.value;
  const started = patch(queued, {
    status: "STARTING",
    startedAt: new Date(clock.now()).toISOString(),
    layout: await layoutNow(repository, job, queued.value),
    owner: await callDriver(() => driver.reserve(id, job.name)),
  });
  let isStored = false;
  try {
    isStored = await repository.commit(
      started,
      turn,
      { remove: at(keys.queue(job.name), id) },
      overwrite(at(keys.running(), id), { executionId: id, job: job.name }),
    );
  } finally {
    if (!isStored) await driver.release(id);
  }
  if (isStored) await callDriver(() => driver.start(started.value));
}

/** The job may have been edited during the wait. If a restart would refuse that, the execution ends as it begins. */
async function layoutNow(
  repository: Repository,
  job: Job,
  queued: ExecutionRecord,
): Promise<ExecutionRecord["layout"]> {
  try {
    await checkStartedSteps(repository, job, queued);
    return layoutOf(job.steps);
  } catch (error) {
    if (isRefusal(error)) return queued.layout;
    throw error;
  }
}
