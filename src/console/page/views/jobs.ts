import type { ExecutionSummary, JobDescription, ScheduleReport } from "../../../core/operations/reports.js";
import { getAll, getPage, url } from "../api.js";
import { h, patch } from "../dom.js";
import { live } from "../live.js";
import { empty, executionLink, jobLink, muted, note, prose, table, time } from "../widgets/parts.js";
import { refusalsCard } from "../widgets/refusals.js";
import { result } from "../widgets/status.js";

interface Row {
  readonly job: JobDescription;
  readonly last: ExecutionSummary | undefined;
  readonly schedules: readonly ScheduleReport[];
}

function nextRun({ schedules }: Row): HTMLElement {
  const [soonest] = schedules.flatMap(({ next }) => next).sort();
  if (soonest) return time(soonest);
  return muted(schedules.some(({ paused }) => paused) ? "Paused" : "—");
}

function about({ job }: Row): HTMLElement {
  const triggers = job.triggers.length > 0 && note(`Started by ${job.triggers.join("; ")}`);
  return h("div", {}, jobLink(job.name), job.description && note(...prose(job.description)), triggers);
}

async function loadRows(): Promise<Row[]> {
  const [jobs, schedules] = await Promise.all([getAll<JobDescription>("/jobs"), getAll<ScheduleReport>("/schedules")]);
  return Promise.all(
    jobs.map(async (job) => ({
      job,
      last: (await getPage<ExecutionSummary>(url`/executions?job=${job.name}`, 1)).items[0],
      schedules: schedules.filter((schedule) => schedule.job === job.name),
    })),
  );
}

function jobsTable(rows: readonly Row[]): HTMLElement {
  if (rows.length === 0) return empty("There are no jobs yet. Export one from a file whose name ends in .job.ts.");
  return table(
    "Jobs",
    rows,
    [
      { title: "Job", kind: "wide", cell: about },
      {
        title: "Last result",
        cell: ({ last }) => (last ? executionLink(last.executionId, result(last)) : muted("Never run")),
      },
      { title: "Last run", cell: ({ last }) => (last ? time(last.startedAt) : muted("—")) },
      { title: "Next run", cell: nextRun },
    ],
    ({ job }) => job.name,
  );
}

export async function jobsView(signal: AbortSignal): Promise<HTMLElement> {
  const body = h("div", { class: "slot" });
  const { errorSlot } = await live(signal, async () => {
    const [rows, refusals] = await Promise.all([loadRows(), refusalsCard()]);
    patch(body, h("section", { class: "card" }, jobsTable(rows)), refusals);
  });
  return h("div", { class: "stack" }, h("h1", { tabindex: -1 }, "Jobs"), errorSlot, body);
}
