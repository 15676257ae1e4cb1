import { RefusedError } from "../errors.js";
import { sortable } from "../ids.js";
import type { Job } from "../model/job.js";
import { keys } from "../repository/keys.js";
import type { ExecutionRecord, PartitionRecord, StepRecord } from "../repository/records.js";
import type { Repository } from "../repository/repository.js";
import { stepsOf } from "../repository/step-reports.js";
import { stepTotalsOf } from "../repository/step-reports.js";
import { launchesOf } from "../retention/instance-history.js";
import { flowGraphOf } from "../model/graph.js";
import {
  isRunning,
  type ExecutionSummary,
  type FlowGraph,
  type NodeReport,
  type Page,
  type PageOptions,
  type PartitionReport,
} from "./reports.js";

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

/** What these share with the other operations. */
interface Lookups {
  readonly repository: Repository;
  readonly jobNamed: (name: string) => Job;
  readonly resolve: (target: string) => Promise<ExecutionRecord>;
  readonly summaryOf: (execution: ExecutionRecord) => ExecutionSummary;
  readonly limitOf: (page: PageOptions, usual: number) => number;
}

export function inspectOperations({ repository, jobNamed, resolve, summaryOf, limitOf }: Lookups): InspectOperations {
  return {
    flow: (job) => Promise.resolve(job).then(jobNamed).then(flowGraphOf),

    async nodes(target) {
      const execution = await resolve(target);
      const nodes = new Map<string, NodeReport>();
      for (const { name, kind, outcome, starts } of await stepsOf(repository, execution.instanceId)) {
        const { status, exitStatus } = outcome ?? { status: "STARTED" as const, exitStatus: "EXECUTING" };
        nodes.set(name, { name, kind, status, exitStatus, starts: (nodes.get(name)?.starts ?? 0) + starts });
      }
      return [...nodes.values()];
    },

    async partitions(target, name, page = {}) {
      const limit = limitOf(page, 100);
      const last = numberAfter(page);
      const execution = await resolve(target);
      const step = (await stepsOf(repository, execution.instanceId)).findLast((each) => each.name === name);
      if (!step) return { items: [] };
      const items: PartitionReport[] = [];
      const after = last === undefined ? undefined : sortable(last);
      for await (const { value } of repository.scan(keys.partitions(step.run), { after, pageSize: limit + 1 })) {
        if (items.length === limit) return { items, next: String(items.at(-1)!.index) };
        items.push(partitionReportOf(value, step, execution));
      }
      return { items };
    },

    async attempts(target, page = {}) {
      const limit = limitOf(page, 20);
      const last = numberAfter(page) ?? Infinity;
      const { instanceId, attempt } = await resolve(target);
      const options = { after: sortable(Math.min(last, attempt)), descending: true, pageSize: limit + 1 };
      const items: ExecutionSummary[] = [];
      for await (const { value } of repository.scan(launchesOf(instanceId), options)) {
        if (items.length === limit) return { items, next: String(items.at(-1)!.attempt) };
        const earlier = await repository.get(keys.execution(value.executionId));
        if (earlier) items.push(summaryOf(earlier.value));
      }
      return { items };
    },
  };
}

function numberAfter({ after }: PageOptions): number | undefined {
  if (after === undefined) return undefined;
  if (/^\d{1,9}$/.test(after)) return Number(after);
  throw new RefusedError("USAGE", `cannot list after "${after}"; pass the \`next\` of the page before`);
}

function partitionReportOf(partition: PartitionRecord, step: StepRecord, execution: ExecutionRecord): PartitionReport {
  const { index, name, state, checkpoint, result } = partition;
  const hasEnded = step.outcome !== undefined && !isRunning(execution.status);
  const unfinished = hasEnded && (state === "held" || checkpoint.chunks > 0) ? "STOPPED" : undefined;
  const statuses = {
    pending: unfinished ?? "PENDING",
    held: unfinished ?? "STARTED",
    completed: "COMPLETED",
    failed: "FAILED",
  } as const;
  return {
    index,
    name,
    status: statuses[state],
    ...checkpoint.counts,
    progress: state === "completed" ? 1 : stepTotalsOf([partition]).progress,
    failure: state === "failed" && result?.failure ? { ...result.failure, stack: undefined } : undefined,
  };
}
