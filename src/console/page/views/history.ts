import type { ExecutionSummary } from "../../../core/operations/reports.js";
import { h } from "../dom.js";
import { elapsed } from "../format.js";
import { live } from "../live.js";
import { paged } from "../widgets/paged.js";
import { empty, executionLink, jobLink, paramList, table, time } from "../widgets/parts.js";
import { result } from "../widgets/status.js";

export async function historyView(signal: AbortSignal): Promise<HTMLElement> {
  const list = paged<ExecutionSummary>("/executions", 25, (rows) => executionsTable(rows, { withJob: true }));
  const { errorSlot } = await live(signal, async () => void (await list.refresh()));
  const heading = h("h1", { tabindex: -1 }, "Executions");
  return h("div", { class: "stack" }, heading, errorSlot, h("section", { class: "card" }, list.element));
}

export function executionsTable(rows: readonly ExecutionSummary[], { withJob = false } = {}): HTMLElement {
  if (rows.length === 0) return empty("Nothing has run yet.");
  return table(
    "Executions",
    rows,
    [
      { title: "Execution", cell: (row) => executionLink(row.executionId) },
      withJob && { title: "Job", cell: (row) => jobLink(row.job) },
      { title: "Result", cell: result },
      { title: "Parameters", kind: "wide", cell: (row) => paramList(row.params, { brief: true }) },
      { title: "Attempt", kind: "number", cell: (row) => String(row.attempt) },
      { title: "Started", cell: (row) => time(row.startedAt) },
      { title: "Took", kind: "number", cell: elapsed },
    ],
    (row) => row.executionId,
  );
}
