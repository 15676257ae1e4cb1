// What a dropped file means, in a bucket and in a folder alike.
import { isRefusal } from "../errors.js";
import { digest } from "../ids.js";
import type { Json } from "../json.js";
import { describeJob } from "../model/describe.js";
import { childrenOf, type Job } from "../model/job.js";
import { fileDropsOf, type FileDropTrigger } from "../model/triggers.js";
import type { RefusedLaunch } from "../monitoring/refusals.js";
import type { Operations } from "../operations/operations.js";

export interface DropTarget {
  readonly job: Job;
  readonly trigger: FileDropTrigger;
}

export interface Drop extends DropTarget {
  readonly location: string;
  /** Tells this arrival from others at the same location, even of the same bytes. */
  readonly arrival: Json;
}

export interface DropStarter {
  readonly operations: Pick<Operations, "start">;
  /** The job that wrote a file, if one did. */
  writtenBy(location: string): Promise<string | undefined>;
}

export interface DropResult {
  readonly outcome: "launched" | "duplicate" | "own output";
  readonly executionId?: string;
  readonly isQueued?: boolean;
  /** Why a duplicate started nothing. */
  readonly refusal?: Error;
}

/** What to tell `reportRefusal` of a drop that did not start its job. */
export function refusedDrop({ name }: Job, location: string, error: unknown): RefusedLaunch {
  return { job: name, trigger: "file drop", what: location, error };
}

export function dropTargets(jobs: ReadonlyMap<string, Job>): DropTarget[] {
  return [...jobs.values()].flatMap((job) => fileDropsOf(job).map((trigger) => ({ job, trigger })));
}

/** `key` is the file's path under the bucket or the working folder, with forward slashes. */
export function awaitsKey({ prefix, suffix = "" }: FileDropTrigger, key: string): boolean {
  return key.startsWith(prefix) && key.endsWith(suffix) && !key.endsWith("/");
}

/** Throws if the job cannot start. Safe to repeat. */
export async function startDrop(starter: DropStarter, { job, trigger, location, arrival }: Drop): Promise<DropResult> {
  const writer = await starter.writtenBy(location);
  if (writer !== undefined && isOrLaunches(job, writer)) return { outcome: "own output" };

  const param = trigger.param ?? describeJob(job).params.find(({ isInputFile }) => isInputFile)?.name ?? "file";
  // With this key a repeated event cannot restart a run that failed. A new arrival does.
  const idempotencyKey = `drop-${digest(JSON.stringify([job.name, job.triggers?.indexOf(trigger), location, arrival]))}`;
  try {
    const params = { ...trigger.params, [param]: location };
    const { executionId, status } = await starter.operations.start(job.name, params, { idempotencyKey });
    return { outcome: "launched", executionId, ...(status === "QUEUED" && { isQueued: true }) };
  } catch (error) {
    if (!isRefusal(error) || !["ALREADY_RUNNING", "ALREADY_COMPLETED"].includes(error.exitStatus)) throw error;
    return { outcome: "duplicate", executionId: error.executionId, refusal: error };
  }
}

function isOrLaunches(job: Job, name: string): boolean {
  return job.name === name || childrenOf(job).some((child) => isOrLaunches(child, name));
}
