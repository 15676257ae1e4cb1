import type { ScheduleReport } from "../../../core/operations/reports.js";
import { getAll, send, url } from "../api.js";
import { fill, h, patch, type Child } from "../dom.js";
import { dateTime } from "../format.js";
import { attempt, button, confirmed } from "./actions.js";
import { card, empty, executionLink, muted, note, paramList, time } from "./parts.js";
import { scheduleForm } from "./schedule-form.js";
import { statusBadge } from "./status.js";

function timing({ paused, next: [next], last, params }: ScheduleReport): Child[] {
  const outcome =
    last?.executionId && executionLink(last.executionId, last.status ? statusBadge(last.status) : "execution");
  return [
    !paused && (next ? note("Next ", time(next), `, on ${dateTime(next)} your time`) : note("It will not fire again.")),
    last &&
      note("Last ", time(last.scheduledTime), `: ${last.outcome}${last.reason ? ` (${last.reason})` : ""} `, outcome),
    params && Object.keys(params).length > 0 && paramList(params),
  ];
}

export function schedulesCard(job: string): { element: HTMLElement; refresh: () => Promise<void> } {
  const [list, editor, outcome] = [h("div"), h("div"), h("div", { class: "padded field" })];
  let schedules: readonly ScheduleReport[] = [];
  // Buttons outlive a refresh, so they hold a name and look up the rest.
  const named = (name?: string): ScheduleReport | undefined => schedules.find((each) => each.name === name);

  async function refresh(): Promise<void> {
    schedules = await getAll<ScheduleReport>(url`/schedules?job=${job}`);
    patch(list, ...schedules.map(entry), schedules.length === 0 && empty("This job has no schedule."));
  }

  function change(method: string, name: string, verb = ""): Promise<void> {
    return attempt(outcome, "Not changed", () =>
      send(method, url`/jobs/${job}/schedules/${name}` + verb).then(refresh),
    );
  }

  async function remove(name: string): Promise<void> {
    const isAdded = named(name)?.origin === "added";
    const consequence = isAdded ? "It will not fire again." : "The schedule goes back to what the job declares.";
    const verb = isAdded ? "Remove" : "Reset";
    if (!(await confirmed(`${verb} schedule ${name}?`, consequence, `${verb} schedule`))) return;
    await change("DELETE", name);
    add.focus();
  }

  function edit(name?: string): void {
    const opener = document.activeElement;
    const close = (): Promise<void> => {
      fill(editor);
      if (opener instanceof HTMLElement) opener.focus();
      return attempt(outcome, "Not up to date", refresh);
    };
    fill(editor, scheduleForm(job, { old: named(name), takenNames: schedules.map((each) => each.name), close }));
    editor.querySelector("input")?.focus();
  }

  function entry(schedule: ScheduleReport): HTMLElement {
    const { name, paused, origin } = schedule;
    const action = (key: string, text: string, act: () => Promise<void> | void): HTMLElement =>
      button(text, act, { "data-key": key, "aria-label": `${text} ${name}` });
    const title = [
      h("strong", {}, name),
      h("code", {}, schedule.when),
      muted(schedule.timeZone),
      paused && h("span", { class: "badge stopped", "data-sign": "■" }, "Paused"),
    ];
    const controls = [
      action("pause", paused ? "Resume" : "Pause", () =>
        change("POST", name, named(name)?.paused ? "/resume" : "/pause"),
      ),
      action("edit", "Edit", () => edit(name)),
      origin !== "declared" && action("remove", origin === "added" ? "Remove" : "Reset", () => remove(name)),
    ];
    const head = h(
      "div",
      { class: "heading" },
      ...[title, controls].map((parts) => h("div", { class: "inline" }, ...parts)),
    );
    return h("div", { class: "stack padded schedule", "data-key": name }, head, ...timing(schedule));
  }

  const add = button("Add schedule", () => edit());
  return { element: card("Schedules", h("div", {}, list, editor, outcome), add), refresh };
}
