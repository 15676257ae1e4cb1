import type { ScheduleReport } from "../../../core/operations/reports.js";
import { send, url } from "../api.js";
import { h } from "../dom.js";
import { attempt, button, onSubmit } from "./actions.js";
import { parseJson } from "./param-field.js";
import { field } from "./parts.js";

const POLICIES = [
  ["ifRunning", "If the last run is still going", { skip: "Skip this firing", overlap: "Run beside it" }],
  ["ifFailed", "If the last run failed", { startAnew: "Start anew", resume: "Resume it" }],
  ["ifMissed", "If firings were missed (local only)", { skip: "Skip them", catchUp: "Catch up once" }],
] as const;

interface Options {
  /** The schedule to change. Without it, the form adds one. */
  readonly old?: ScheduleReport;
  readonly takenNames: readonly string[];
  readonly close: () => Promise<void>;
}

export function scheduleForm(job: string, { old, takenNames, close }: Options): HTMLFormElement {
  const oldParams = old?.params && Object.keys(old.params).length > 0 ? JSON.stringify(old.params) : "";
  const suggestedName = takenNames.includes("default") ? "" : "default";
  const name = h("input", { required: true, value: old?.name ?? suggestedName });
  const when = h("input", { required: true, value: old?.when, spellcheck: "false" });
  const timeZone = h("input", {
    required: true,
    value: old?.timeZone ?? Intl.DateTimeFormat().resolvedOptions().timeZone,
  });
  const params = h("textarea", { rows: 2, spellcheck: "false" }, oldParams);
  const policies = POLICIES.map(([key, label, choices]) => {
    const options = Object.entries(choices).map(([value, text]) =>
      h("option", { value, selected: old?.[key] === value }, text),
    );
    return { key, label, select: h("select", {}, ...options) };
  });
  const outcome = h("div", { class: "slot" });
  const submit = h("button", { class: "primary" }, "Save schedule");
  const form = h(
    "form",
    { class: "stack padded schedule", "aria-label": "Schedule" },
    h("h3", {}, old ? `Change ${old.name}` : "New schedule"),
    !old && field("Name", name),
    field("When", when, "Cron, such as 0 6 * * MON-FRI; rate(15 minutes); or, for once, at(2030-01-31T06:00:00)"),
    h(
      "div",
      { class: "pairs" },
      field("Time zone", timeZone),
      ...policies.map(({ label, select }) => field(label, select)),
    ),
    field("Parameters", params, old && !old.params ? "JSON. Leave it blank for the job to compute them." : "JSON"),
    h("div", { class: "inline" }, submit, button("Cancel", close)),
    outcome,
  );

  async function save(): Promise<void> {
    if (!old && takenNames.includes(name.value))
      throw new Error(`There is a schedule ${name.value}; edit it, or use another name.`);
    await send("PUT", url`/jobs/${job}/schedules/${name.value}`, {
      when: when.value,
      timeZone: timeZone.value,
      ...Object.fromEntries(policies.map(({ key, select }) => [key, select.value])),
      // Sent only if edited, since it would replace parameters that the job computes.
      ...(params.value !== oldParams && { params: parseJson("Parameters", params.value.trim() || "{}") }),
    });
    await close();
  }
  onSubmit(form, submit, () => attempt(outcome, "Not saved", save));
  return form;
}
