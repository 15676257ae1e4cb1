import type { ExecutionReport } from "../../../core/operations/reports.js";
import { get, Problem, send, url } from "../api.js";
import { fill, h, type Child } from "../dom.js";
import { button, confirmed, goToExecution, onSubmit } from "./actions.js";
import { errorNotice } from "./notice.js";
import { paramField, type Schema } from "./param-field.js";
import { executionLink, muted } from "./parts.js";

type Insistence = { readonly force?: true; readonly startOver?: true };

export function launchForm(
  job: string,
  schema: Schema,
  saved: Readonly<Record<string, unknown>>,
  signal: AbortSignal,
): HTMLElement {
  const fields = Object.entries(schema.properties ?? {}).map(([name, property]) => {
    const required = schema.required?.includes(name) ?? false;
    return { name, ...paramField(name, property, { required, saved: saved[name], signal }) };
  });
  const outcome = h("div", { class: "slot" });
  const submit = h("button", { class: "primary" }, "Launch");

  async function launch(insistence: Insistence = {}): Promise<void> {
    try {
      const values = await Promise.all(fields.map(async ({ name, value }) => [name, await value()] as const));
      const body = { params: Object.fromEntries(values), ...insistence };
      goToExecution(await send("POST", url`/jobs/${job}/executions`, body));
    } catch (error) {
      const ways = error instanceof Problem ? await waysForward(error) : [];
      fill(outcome, errorNotice("Not launched", error, ways.length > 0 && h("div", { class: "inline" }, ...ways)));
    }
  }

  async function startOver(): Promise<void> {
    const consequence =
      "The unfinished run is abandoned and the job starts from the top. " +
      "What it has written stays, so those records may be written twice.";
    if (await confirmed("Start over?", consequence, "Abandon and start over")) await launch({ startOver: true });
  }

  /** The refusal above the button names the targets, those of child jobs too. */
  async function runAgain(earlier: ExecutionReport | undefined): Promise<void> {
    const steps = (earlier?.steps ?? []).filter(({ written, safeToRepeat }) => written > 0 && !safeToRepeat);
    // Release 1 did not store whether a repeat is harmless.
    const verb = steps.some(({ safeToRepeat }) => safeToRepeat === false) ? "writes" : "may write";
    const consequence =
      `This ${verb} the rows of ${steps.map(({ name }) => `"${name}"`).join(" and ")} again. ` +
      "Any that the earlier run left in a table are then doubled or rejected.";
    if (steps.length === 0 || (await confirmed("Run again?", consequence, "Write them again")))
      await launch({ force: true });
  }

  async function waysForward({ code, executionId }: Problem): Promise<Child[]> {
    if (!executionId) return [];
    const link = executionLink(executionId, "See that execution");
    if (code === "ALREADY_RUNNING") return [link];
    const obstacle = await get<ExecutionReport>(url`/executions/${executionId}`).catch(() => undefined);
    const isOver = code === "ALREADY_COMPLETED" || obstacle?.status === "ABANDONED";
    return [isOver ? button("Run again", () => runAgain(obstacle)) : button("Start over", startOver), link];
  }

  const form = h(
    "form",
    { class: "stack padded", "aria-label": "Launch" },
    ...fields.map(({ element }) => element),
    fields.length === 0 && muted("This job takes no parameters."),
    h("div", {}, submit),
    outcome,
  );
  onSubmit(form, submit, () => {
    fill(outcome);
    return launch();
  });
  return form;
}
