// Stores the execution of a launch that has passed its checks.
import type { Runtime } from "../engine/runtime.js";
import { executionId, randomId } from "../ids.js";
import { exitCodeOf } from "../model/exit-status.js";
import type { Job } from "../model/job.js";
import { layoutOf } from "../model/layout.js";
import { announceEnd, endEventChanges, totalOf } from "../monitoring/lifecycle-events.js";
import { at, keys } from "../repository/keys.js";
import type { ExecutionRecord } from "../repository/records.js";
import { overwrite, Repository, revise, type Change } from "../repository/repository.js";
import { launchChange } from "../retention/instance-history.js";
import { checkStartedSteps } from "./changed-job.js";
import { instanceKeyOf, type InstanceIdentity } from "./identity.js";
import { listAsUnfinished } from "./unfinished.js";
import type { Instance } from "./instances.js";
import type { StartOptions } from "../operations/operations.js";
import { logQueueError } from "./queue.js";
import { recoverQueue } from "./recovery.js";
import { callDriver } from "../ports/driver.js";
import { fieldsOf } from "../model/params.js";

export interface Launch {
  readonly runtime: Runtime;
  readonly job: Job;
  /** The instance whose job step launches it. */
  readonly parent: string | undefined;
  readonly identity: InstanceIdentity;
  readonly options: StartOptions;
  readonly warning?: string;
  /** For a corrected file: what to store with the execution, or not at all. */
  readonly correction?: readonly Change[];
}

/** Undefined means that the instance has changed since it was read, and nothing was stored. */
export async function startExecution(
  launch: Launch,
  instance: Instance | undefined,
  resumed: ExecutionRecord | undefined,
): Promise<ExecutionRecord | undefined> {
  const { driver, store, queue } = launch.runtime;
  const repository = new Repository(store);
  if (resumed) await checkStartedSteps(repository, launch.job, resumed);
  const draft = newExecution(launch, resumed);
  const { id, job, instanceKey } = draft;
  const isQueued = launch.job.maxRunning !== undefined;
  const execution: ExecutionRecord = isQueued
    ? {
        ...draft,
        status: "QUEUED",
        queuedAt: draft.startedAt,
        owner: queue ? await callDriver(() => queue.owner()) : null,
      }
    : { ...draft, owner: await callDriver(() => driver.reserve(id, job)) };
  let isStored = false;
  try {
    isStored = await repository.commit(
      ...listed(launch, execution),
      revise(keys.instance(job, instanceKey), instance?.stored, { executionId: id }),
      overwrite(at(isQueued ? keys.queue(job) : keys.running(), id), { executionId: id, job }),
      ...listAsUnfinished(execution, [...fieldsOf(launch.job.params).keys()], resumed),
      ...(launch.correction ?? []),
      ...(execution.aliases ?? []).slice(-1).map((alias) => overwrite(keys.alias(job, alias), instanceKey)),
    );
  } finally {
    // Watched in any case, since a commit that throws may have been applied.
    if (isQueued) queue?.watch(execution);
    else if (!isStored) await driver.release(id);
  }
  if (!isStored) return undefined;
  if (isQueued) return startIfFree(launch.runtime, execution);
  await callDriver(() => driver.start(execution));
  return execution;
}

/** The launch is stored, and will get its turn whatever goes wrong here. */
async function startIfFree(runtime: Runtime, queued: ExecutionRecord): Promise<ExecutionRecord> {
  try {
    await recoverQueue(runtime, queued.job);
    return (await new Repository(runtime.store).get(keys.execution(queued.id)))?.value ?? queued;
  } catch (error) {
    logQueueError(runtime, queued, error);
    return queued;
  }
}

/** For a launch that `launchIf` filtered out. Undefined means that a request with the same key came first. */
export async function storeNoop(launch: Launch): Promise<ExecutionRecord | undefined> {
  const { runtime, job } = launch;
  const draft = newExecution(launch, undefined);
  const execution: ExecutionRecord = {
    ...draft,
    status: "COMPLETED",
    exitStatus: "NOOP",
    exitCode: exitCodeOf(job, "COMPLETED", "NOOP"),
    endedAt: draft.startedAt,
    steps: [],
  };
  const changes = [...listed(launch, execution), ...endEventChanges(runtime, execution)];
  if (!(await new Repository(runtime.store).commit(...changes))) return undefined;
  await announceEnd(runtime, execution);
  return execution;
}

function newExecution(
  { runtime, job, identity, options, warning }: Launch,
  resumed: ExecutionRecord | undefined,
): ExecutionRecord {
  const { instanceKey, params, defaulted, inputs } = identity;
  const { scheduledTime } = resumed ?? identity;
  const aliases = new Set([...(resumed?.aliases ?? []), instanceKeyOf(job, identity)]);
  aliases.delete(instanceKey);
  const now = runtime.clock.now();
  return {
    id: executionId(now),
    job: job.name,
    instanceId: resumed?.instanceId ?? randomId(),
    instanceKey,
    attempt: (resumed?.attempt ?? 0) + 1,
    params,
    defaulted,
    aliases: aliases.size > 0 ? [...aliases] : undefined,
    inputs,
    layout: layoutOf(job.steps),
    scheduledTime,
    skipLimit: options.skipLimit ?? resumed?.skipLimit,
    forced: Boolean(options.force || resumed?.forced),
    warning,
    lastEnded: resumed?.lastEnded ?? 0,
    countsBefore: resumed && totalOf(resumed.steps),
    owner: null,
    status: "STARTING",
    exitStatus: "EXECUTING",
    exitCode: null,
    startedAt: new Date(now).toISOString(),
  };
}

/** An execution's own record, and those by which it is found. */
function listed({ parent, options: { idempotencyKey } }: Launch, execution: ExecutionRecord): Change[] {
  const { id, job } = execution;
  const pointer = { executionId: id, job };
  return [
    revise(keys.execution(id), undefined, execution),
    overwrite(at(keys.history(job), id), pointer),
    overwrite(at(keys.history(), id), pointer),
    launchChange(execution, idempotencyKey, parent),
    ...(idempotencyKey === undefined ? [] : [revise(keys.request(job, idempotencyKey), undefined, pointer)]),
  ];
}
