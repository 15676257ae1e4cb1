import type { ExecutionReport, ExecutionSummary } from "../../../core/operations/reports.js";
import { h, type Child } from "../dom.js";
import { count, dateTime, elapsed } from "../format.js";
import { card, executionLink, paramList, table, time } from "./parts.js";
import { result } from "./status.js";
import { COUNTS } from "./steps.js";

const term = (name: string, value: Child): Child => value && h("div", {}, h("dt", {}, name), h("dd", {}, value));

export function totalOf({ steps }: ExecutionReport, key: (typeof COUNTS)[number][1]): number {
  return steps.reduce((total, step) => total + step[key], 0);
}

export function summaryCard(report: ExecutionReport): HTMLElement {
  const isQueued = report.status === "QUEUED";
  const figures = [
    ...COUNTS.map(([title, key]) => term(title, count(totalOf(report, key)))),
    term(report.endedAt ? "Took" : isQueued ? "Waiting for" : "Running for", elapsed(report)),
  ];
  const facts = [
    term("Queued", report.queuedAt && dateTime(report.queuedAt)),
    term("Started", !isQueued && dateTime(report.startedAt)),
    term("Scheduled for", report.scheduledTime && dateTime(report.scheduledTime)),
    term("Attempt", report.attempt > 1 ? `${report.attempt}; counts include earlier ones` : "1"),
    term("Exit", report.exitCode !== null && h("code", {}, `${report.exitStatus} (${report.exitCode})`)),
    term("Parameters", paramList(report.params)),
  ];
  return h(
    "section",
    { class: "card padded stack", "aria-label": "Summary" },
    h("dl", { class: "figures" }, ...figures),
    h("dl", { class: "facts" }, ...facts),
  );
}

export function attemptsCard(attempts: readonly ExecutionSummary[]): Child {
  if (attempts.length === 0) return undefined;
  const list = table("Attempts", attempts, [
    { title: "Attempt", cell: (row) => executionLink(row.executionId, `Attempt ${row.attempt}`) },
    { title: "Result", cell: result },
    { title: "Failure", kind: "wide", cell: (row) => row.failure?.message },
    { title: "Started", cell: (row) => time(row.startedAt) },
    { title: "Took", kind: "number", cell: elapsed },
  ]);
  return card("Earlier attempts", list);
}
