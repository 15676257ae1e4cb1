import { isRefusal } from "../../errors.js";
import { decodeValue, type Json } from "../../json.js";
import { worstOf } from "../../model/exit-status.js";
import type { JobStep } from "../../model/job.js";
import type { Result } from "../../model/listeners.js";
import { fieldsOf } from "../../model/params.js";
import { Launcher } from "../../launch/launcher.js";
import { currentExecution, requestStop } from "../../launch/recovery.js";
import { isRunning } from "../../operations/reports.js";
import type { Children, ExecutionRecord } from "../../repository/records.js";
import type { ClaimedStep } from "./claimed-step.js";
import type { Directive } from "../protocol.js";
import { COMPLETED, failedBy, failedWith, STOPPED } from "../results.js";
import { freezeList, loadList } from "./frozen-list.js";

const LATEST_KEPT = 10;

/** Launches children up to the step's concurrency, and polls them until all have ended. */
export async function workOnJobStep(step: ClaimedStep<JobStep>): Promise<Result | Directive> {
  const { run, definition } = step;
  if (!step.record.children) await step.save({ children: await planChildren(step) });
  const stopping = run.execution.status === "STOPPING";

  let children: Children = { ...step.record.children!, running: [] };
  const unrecorded = stopping ? await unrecordedChild(step, children) : [];
  children = { ...children, launched: children.launched + unrecorded.length };
  for (const id of [...step.record.children!.running, ...unrecorded]) {
    if (stopping) await requestStop(run.runtime, id);
    children = withChild(step, children, (await currentExecution(run.runtime, id)).value);
  }

  let list: Json[] | undefined;
  while (
    !stopping &&
    children.launched < children.list.length &&
    children.running.length < (definition.concurrency ?? 1)
  ) {
    list ??= await loadList(step, children.list);
    children = await launchNext(step, children, list[children.launched]!);
    await step.save({ children });
    if (!run.hasTimeFor(0)) return { next: "continue" };
  }

  await step.save({ children });
  if (children.running.length > 0) return { next: "wait", milliseconds: pollDelay(step) };
  return children.launched < children.list.length ? worstOf(children.result, STOPPED) : children.result;
}

async function planChildren(step: ClaimedStep<JobStep>): Promise<Children> {
  const { definition, context } = step;
  const declared = fieldsOf(definition.child.params);
  const inherited = Object.fromEntries(Object.entries(context.params as object).filter(([name]) => declared.has(name)));
  const params = definition.params
    ? await step.retrier(undefined).call("task", "params", () => definition.params!(context))
    : inherited;
  const list = await freezeList(step, Array.isArray(params) ? params : [params], "params");
  return { list, launched: 0, running: [], latest: [], completed: 0, result: COMPLETED };
}

/** Ties the next place in the list to one instance, so that a repeat or a restart finds the same child. */
function nextKey({ record }: ClaimedStep, { launched }: Children): string {
  return `${record.run}/${launched}`;
}

/** A worker may have died between launching a child and noting it, and a stop must reach that child too. */
async function unrecordedChild(step: ClaimedStep<JobStep>, children: Children): Promise<string[]> {
  const child = await new Launcher(step.run.runtime, step.definition.child).latestFor(nextKey(step, children));
  return child && isRunning(child.status) ? [child.id] : [];
}

async function launchNext(step: ClaimedStep<JobStep>, before: Children, params: Json): Promise<Children> {
  const children = { ...before, launched: before.launched + 1 };
  try {
    const child = await launchChild(step, nextKey(step, before), params);
    return withChild(step, { ...children, latest: [...children.latest, child.id].slice(-LATEST_KEPT) }, child);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return { ...children, result: worstOf(children.result, failedBy(step.run.job, error, step.definition.name)) };
  }
}

async function launchChild(
  { run, definition, record }: ClaimedStep<JobStep>,
  idempotencyKey: string,
  params: Json,
): Promise<ExecutionRecord> {
  const launcher = new Launcher(run.runtime, definition.child, run.execution.instanceId);
  const { forced, skipLimit, scheduledTime } = run.execution;
  const known = await launcher.latestFor(idempotencyKey);
  if (!known) {
    const force = forced || record.formerOutcome !== undefined;
    const given = (decodeValue(params) ?? {}) as Record<string, unknown>;
    return launcher.start(given, { idempotencyKey, skipLimit, scheduledTime, force });
  }
  if (isRunning(known.status) || known.status === "COMPLETED") return known;
  // With a key too, so that this worker is not refused if a late one restarts the child first.
  return launcher.restart(known, { skipLimit, idempotencyKey: `${idempotencyKey}/${known.id}` });
}

function withChild(step: ClaimedStep, children: Children, child: ExecutionRecord): Children {
  if (isRunning(child.status)) return { ...children, running: [...children.running, child.id] };
  return {
    ...children,
    completed: children.completed + Number(child.status === "COMPLETED"),
    result: worstOf(children.result, resultOf(child, step.definition.name)),
  };
}

function resultOf({ id, job, status, exitStatus, failure }: ExecutionRecord, step: string): Result {
  if (status === "COMPLETED") return { status, exitStatus };
  if (status === "STOPPED") return STOPPED;
  const message = `job "${job}" (execution ${id}) failed: ${failure?.message ?? exitStatus}`;
  return { ...failedWith({ name: "ChildJobError", message }, step), exitStatus };
}

/** A twentieth of the time per child: short children are seen to end soon, and long ones cost few state transitions. */
function pollDelay({ run, record }: ClaimedStep): number {
  const elapsedMs = run.runtime.clock.now() - Date.parse(record.executions.at(-1)!.startedAt);
  return Math.round(Math.min(30_000, Math.max(1_000, elapsedMs / 20 / record.children!.launched)));
}
