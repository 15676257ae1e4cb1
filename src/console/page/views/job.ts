import type { ExecutionSummary, FlowGraph, JobDescription } from "../../../core/operations/reports.js";
import { get, url } from "../api.js";
import { h, patch } from "../dom.js";
import { live } from "../live.js";
import { executionsTable } from "./history.js";
import { flowDrawing } from "../widgets/flow.js";
import { launchForm } from "../widgets/launch-form.js";
import { paged } from "../widgets/paged.js";
import type { Schema } from "../widgets/param-field.js";
import { card, note, prose } from "../widgets/parts.js";
import { refusalsCard } from "../widgets/refusals.js";
import { schedulesCard } from "../widgets/schedules.js";

export async function jobView(name: string, signal: AbortSignal): Promise<HTMLElement> {
  const [job, flow, defaults] = await Promise.all([
    get<JobDescription & { schema: Schema }>(url`/jobs/${name}`),
    get<FlowGraph>(url`/jobs/${name}/flow`),
    get<{ params: Record<string, unknown> }>(url`/jobs/${name}/defaults`),
  ]);
  const history = paged<ExecutionSummary>(url`/executions?job=${name}`, 10, executionsTable);
  const schedules = schedulesCard(name);
  const refusals = h("div", { class: "slot" });
  const { errorSlot } = await live(signal, async () => {
    const [refused] = await Promise.all([refusalsCard(name), history.refresh(), schedules.refresh()]);
    patch(refusals, refused);
  });
  return h(
    "div",
    { class: "stack" },
    h(
      "div",
      {},
      h("h1", { tabindex: -1 }, job.name),
      job.description && h("p", { class: "muted" }, ...prose(job.description)),
      job.triggers.length > 0 && note(`Started by ${job.triggers.join("; ")}`),
    ),
    errorSlot,
    card("Flow", flowDrawing(flow)),
    h(
      "div",
      { class: "columns" },
      card("Launch", launchForm(name, job.schema, defaults.params, signal)),
      schedules.element,
    ),
    card("Executions", history.element),
    refusals,
  );
}
