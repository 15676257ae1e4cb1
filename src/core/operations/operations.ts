import type { Json } from "../json.js";
import type { SchedulePolicies } from "../model/triggers.js";
import type { Refusal } from "../monitoring/refusals.js";
import type { PurgeOptions, PurgeReport } from "../retention/purge.js";
import type {
  ExecutionReport,
  ExecutionSummary,
  FlowGraph,
  JobDescription,
  NodeReport,
  Page,
  PageOptions,
  PartitionReport,
  Reject,
  ScheduleReport,
} from "./reports.js";

export type { PageOptions };

export interface RestartOptions {
  /** Replaces `skip.limit` and `skip.percent` in every chunk step, for the rest of the instance. */
  readonly skipLimit?: number;
  /** Requests with the same key launch once, and all get that execution. */
  readonly idempotencyKey?: string;
}

export interface StartOptions extends RestartOptions {
  /** Makes a new instance if this one has completed or was abandoned. */
  readonly force?: boolean;
  /** Abandons unfinished work on the same parameters or input files, and starts from the top. */
  readonly startOver?: boolean;
}

/**
 * What an operator can ask of a runtime, local or deployed. A request that is refused throws `RefusedError`.
 * `target` is an execution id, or a job's name for its latest execution.
 */
export interface Operations extends MonitoringOperations, InspectOperations, ScheduleOperations {
  jobs(): Promise<JobDescription[]>;
  /** Starts a job, or resumes its unfinished instance, and returns at once. Text parameters are converted by the schema. */
  start(job: string, params?: Readonly<Record<string, unknown>>, options?: StartOptions): Promise<ExecutionReport>;
  /** Starts the instance that follows the job's latest: by its `nextParams`, or else the same parameters anew. */
  startNext(
    job: string,
    params?: Readonly<Record<string, unknown>>,
    options?: RestartOptions,
  ): Promise<ExecutionReport>;
  /** Resumes a failed or stopped instance with its stored parameters, and returns at once. */
  restart(target: string, options?: RestartOptions): Promise<ExecutionReport>;
  /** Also finalizes an execution whose process or state machine is gone. */
  status(target: string): Promise<ExecutionReport>;
  /** Asks for a stop at the next checkpoint, or takes a launch out of the queue. A job's name means all of its executions. */
  stop(target: string): Promise<ExecutionReport[]>;
  /** Gives up a failed or stopped instance for good. */
  abandon(target: string): Promise<ExecutionReport>;
  /** Newest first. */
  history(options?: PageOptions & { readonly job?: string }): Promise<Page<ExecutionSummary>>;
  /** The instance's committed rejects, in input order. */
  rejects(target: string, options?: PageOptions): Promise<Page<Reject>>;
  /** The job's flow as a Mermaid flowchart. */
  graph(job: string): Promise<string>;
}

/** A closer look than `status` gives. Nodes and partitions are the instance's, as they stand now. */
export interface InspectOperations {
  flow(job: string): Promise<FlowGraph>;
  /** The steps that have been reached, deciders and splits too, by first start. */
  nodes(target: string): Promise<NodeReport[]>;
  /** Those of the step's latest pass. A step that has not been reached has none. */
  partitions(target: string, step: string, options?: PageOptions): Promise<Page<PartitionReport>>;
  /** The instance's executions before this one, newest first. */
  attempts(target: string, options?: PageOptions): Promise<Page<ExecutionSummary>>;
}

export interface MonitoringOperations {
  /** The drops and firings that started nothing, newest first. */
  refusals(options?: PageOptions & { readonly job?: string }): Promise<Page<Refusal>>;
  /**
   * Removes finished instances, which then no longer count as duplicates, and old uploads and refusals.
   * It works for a short while: call again with `after` for as long as the report has a `next`.
   */
  purge(options?: PurgeOptions): Promise<PurgeReport>;
}

/** What is left out stays as it was. A new schedule needs `when`. */
export interface ScheduleChanges extends SchedulePolicies {
  readonly when?: string;
  readonly timeZone?: string;
  /** Replaces all of the schedule's parameters. */
  readonly params?: Readonly<Record<string, unknown>>;
}

/** A schedule is known by its job and its name, which is "default" unless it was given another. */
export interface ScheduleOperations {
  /** By job, then name. */
  schedules(options?: { readonly job?: string }): Promise<ScheduleReport[]>;
  /** Changes a schedule, or adds one. `at(…)` makes a one-off timer. */
  setSchedule(job: string, name: string, changes: ScheduleChanges): Promise<ScheduleReport>;
  pauseSchedule(job: string, name: string): Promise<ScheduleReport>;
  resumeSchedule(job: string, name: string): Promise<ScheduleReport>;
  /** Removes what was set at run time. Gives the declared schedule that applies again, if there is one. */
  removeSchedule(job: string, name: string): Promise<{ readonly restored?: ScheduleReport }>;
  /** The saved values that every launch takes for the parameters that it leaves out. */
  defaultParams(job: string): Promise<Record<string, Json>>;
  /** Saves these beside those already saved, and forgets those named in `unset`. Gives all that are now saved. */
  setDefaultParams(
    job: string,
    params: Readonly<Record<string, unknown>>,
    options?: { readonly unset?: readonly string[] },
  ): Promise<Record<string, Json>>;
}
