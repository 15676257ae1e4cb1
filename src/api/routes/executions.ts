import { z } from "zod";
import type { Operations } from "../../core/operations/operations.js";
import { isRunning, type ExecutionReport, type Failure, type Page } from "../../core/operations/reports.js";
import type { Routes } from "../route.js";
import { Execution, ExecutionSummary, JobPaging, Node, pageOf, Paging, Partition } from "../schemas.js";

export function addExecutionRoutes(routes: Routes, operations: Operations): void {
  routes.add("get", "/executions", {
    id: "listExecutions",
    summary: "List executions, newest first",
    query: JobPaging,
    reply: pageOf(ExecutionSummary),
    answer: async ({ query }) => withoutStacks(await operations.history(query)),
  });

  routes.add("get", "/executions/{id}", {
    id: "getExecution",
    summary: "Get an execution's status, counts and progress",
    reply: Execution,
    answer: async ({ path }) => shown(await operations.status(path.id)),
  });

  routes.add("get", "/executions/{id}/nodes", {
    id: "listNodes",
    summary: "List the steps reached, with deciders and splits",
    reply: pageOf(Node),
    answer: async ({ path }) => ({ items: await operations.nodes(path.id) }),
  });

  routes.add("get", "/executions/{id}/partitions", {
    id: "listPartitions",
    summary: "List a step's partitions",
    query: Paging.extend({ step: z.string().min(1) }),
    reply: pageOf(Partition),
    answer: ({ path, query: { step, ...page } }) => operations.partitions(path.id, step, page),
  });

  routes.add("get", "/executions/{id}/attempts", {
    id: "listAttempts",
    summary: "List the instance's earlier executions, newest first",
    query: Paging,
    reply: pageOf(ExecutionSummary),
    answer: async ({ path, query }) => withoutStacks(await operations.attempts(path.id, query)),
  });

  routes.add("post", "/executions/{id}/stop", {
    id: "stop",
    summary: "Ask for a stop at the next checkpoint",
    description: "A job's name means all of its running and queued executions. A queued one is STOPPED at once.",
    status: 202,
    reply: pageOf(Execution),
    answer: async ({ path }) => ({ items: (await operations.stop(path.id)).map(shown) }),
  });

  routes.add("post", "/executions/{id}/abandon", {
    id: "abandon",
    summary: "Give up a failed or stopped instance for good",
    reply: Execution,
    answer: async ({ path }) => shown(await operations.abandon(path.id)),
  });
}

function withoutStack<Report extends { readonly failure?: Failure }>(report: Report): Report {
  return { ...report, failure: report.failure && { ...report.failure, stack: undefined } };
}

function withoutStacks({ items, next }: Page<{ readonly failure?: Failure }>): object {
  return { items: items.map(withoutStack), next };
}

function shown(report: ExecutionReport): ExecutionReport & { progress: number | null } {
  return { ...withoutStack(report), progress: progressOf(report) };
}

/** Steps yet to start have no known size, so this is about those under way, or else the one that it left off in. */
function progressOf({ status, steps }: ExecutionReport): number | null {
  if (status === "COMPLETED") return 1;
  const open = steps.filter((step) => (isRunning(status) ? isRunning(step.status) : step.status !== "COMPLETED"));
  const shares = open.flatMap(({ progress }) => progress ?? []);
  return shares.length > 0 ? shares.reduce((sum, share) => sum + share) / shares.length : null;
}
