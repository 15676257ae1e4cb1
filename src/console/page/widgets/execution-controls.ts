import type { ExecutionReport, Status } from "../../../core/operations/reports.js";
import { send, url } from "../api.js";
import { fill, h } from "../dom.js";
import { attempt, button, confirmed, goToExecution, onSubmit } from "./actions.js";

export interface ExecutionControls {
  readonly element: HTMLElement;
  /** Says why a request was refused. */
  readonly outcome: HTMLElement;
  readonly update: (report: ExecutionReport, isLatestAttempt: boolean) => void;
}

const STOPPABLE: readonly Status[] = ["QUEUED", "STARTING", "STARTED"];
const RESUMABLE: readonly Status[] = ["FAILED", "STOPPED"];

export function executionControls(id: string, refresh: () => Promise<void>): ExecutionControls {
  // Focusable, to hold the keyboard's place when the button under it goes.
  const element = h("div", { class: "inline", tabindex: -1, role: "group", "aria-label": "Controls" });
  const outcome = h("div", { class: "slot" });
  const post = <Reply>(verb: string, body?: unknown): Promise<Reply> =>
    send("POST", url`/executions/${id}/${verb}`, body);

  const stop = button("Stop", () => attempt(outcome, "Not stopped", () => post("stop").then(refresh)));
  const abandon = button("Abandon", async () => {
    const consequence = "It can never be restarted. What it has written stays.";
    if (!(await confirmed("Abandon this run?", consequence, "Abandon for good"))) return;
    await attempt(outcome, "Not abandoned", () => post("abandon").then(refresh));
  });
  const skipLimit = h("input", { type: "number", min: 0, step: 1, placeholder: "as before" });
  const restart = h("button", { class: "primary" }, "Restart");
  const resume = h(
    "form",
    { class: "inline" },
    h("label", { class: "beside" }, "Skip limit", skipLimit),
    restart,
    abandon,
  );
  onSubmit(resume, restart, () =>
    attempt(outcome, "Not restarted", async () => {
      goToExecution(await post("restart", skipLimit.value === "" ? {} : { skipLimit: skipLimit.valueAsNumber }));
    }),
  );

  function update({ status }: ExecutionReport, isLatestAttempt: boolean): void {
    const wanted = STOPPABLE.includes(status) ? stop : RESUMABLE.includes(status) && isLatestAttempt ? resume : null;
    if (element.firstChild === wanted) return;
    if (element.contains(document.activeElement)) element.focus();
    fill(element, wanted);
  }
  return { element, outcome, update };
}
