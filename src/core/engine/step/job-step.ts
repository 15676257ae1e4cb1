import { isRefusal, RefusedError } from "../../errors.js";
import { decodeValue, type Json } from "../../json.js";
import { worstOf } from "../../model/exit-status.js";
import type { JobStep } from "../../model/job.js";
import type { Result } from "../../model/listeners.js";
import { fieldsOf } from "../../model/params.js";
import { parseParams } from "../../model/parse-params.js";
import { identify } from "../../launch/identity.js";
import { findInstance } from "../../launch/instances.js";
import { Launcher } from "../../launch/launcher.js";
import { currentExecution, requestStop } from "../../launch/recovery.js";
import { isRunning } from "../../operations/reports.js";
import type { Children, ExecutionRecord } from "../../repository/records.js";
import { withSavedDefaults } from "../../schedules/records.js";
import { paramsInWords, resultOfChildren, withFailure, type Params } from "./child-failures.js";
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
    children = await withChild(step, children, (await currentExecution(run.runtime, id)).value);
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
  const result = resultOfChildren(definition.child.name, children);
  return children.launched < children.list.length ? worstOf(result, STOPPED) : result;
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
  const launcher = new Launcher(step.run.runtime, step.definition.child);
  const child = await launcher.latestFor(nextKey(step, children)).catch(unlessRefused);
  return child && isRunning(child.status) ? [child.id] : [];
}

async function launchNext(step: ClaimedStep<JobStep>, before: Children, entry: Json): Promise<Children> {
  const { run, definition, context } = step;
  const children = { ...before, launched: before.launched + 1 };
  const params = (decodeValue(entry) ?? {}) as Params;
  const withLatest = (child: ExecutionRecord): Promise<Children> =>
    withChild(step, { ...children, latest: [...new Set([...children.latest, child.id])].slice(-LATEST_KEPT) }, child);
  try {
    return await withLatest(await launchChild(step, nextKey(step, before), params));
  } catch (error) {
    if (!isRefusal(error)) throw error;
    const completed = await completedElsewhere(step, error, params).catch(unlessRefused);
    if (completed && definition.ifCompleted === "skip") {
      context.log.info(`skipped a child that another launch has completed (execution ${completed.id})`);
      return withLatest(completed);
    }
    const refusal = completed ? completedByAnother(completed) : error;
    const failure = { params: await paramsInWords(step, params), reason: refusal.message };
    return withFailure(children, failedBy(run.job, refusal, definition.name), failure);
  }
}

/** The execution that has done a refused child's work. */
async function completedElsewhere(
  { run, definition: { child } }: ClaimedStep<JobStep>,
  { exitStatus, executionId }: RefusedError,
  given: Params,
): Promise<ExecutionRecord | undefined> {
  const { runtime, repository, execution } = run;
  if (exitStatus === "ALREADY_COMPLETED") return (await currentExecution(runtime, executionId!)).value;
  if (exitStatus !== "RESTART_REFUSED") return undefined;
  // This step's own instance was given up, for one that started over or read a corrected file.
  const params = await parseParams(child, await withSavedDefaults(repository, child, given));
  const identity = await identify(repository, runtime.storage(child.name), child, params, execution.scheduledTime);
  const latest = (await findInstance(runtime, child.name, identity.instanceKey))?.latest.value;
  return latest?.status === "COMPLETED" ? latest : undefined;
}

function completedByAnother({ id, job }: ExecutionRecord): RefusedError {
  const message =
    `job "${job}" has already completed with these parameters (execution ${id}); ` +
    'to count that as done, give the step ifCompleted: "skip" and run again';
  return new RefusedError("ALREADY_COMPLETED", message, { executionId: id });
}

function unlessRefused(error: unknown): undefined {
  if (!isRefusal(error)) throw error;
  return undefined;
}

async function launchChild(
  { run, definition, record }: ClaimedStep<JobStep>,
  idempotencyKey: string,
  given: Params,
): Promise<ExecutionRecord> {
  const launcher = new Launcher(run.runtime, definition.child, run.execution.instanceId);
  const { forced, skipLimit, scheduledTime } = run.execution;
  const known = await launcher.latestFor(idempotencyKey);
  if (!known) {
    const force = forced || record.formerOutcome !== undefined;
    return launcher.start(given, { idempotencyKey, skipLimit, scheduledTime, force });
  }
  if (isRunning(known.status) || known.status === "COMPLETED") return known;
  // With a key too, so that this worker is not refused if a late one restarts the child first.
  return launcher.restart(known, { skipLimit, idempotencyKey: `${idempotencyKey}/${known.id}` });
}

async function withChild(step: ClaimedStep, children: Children, child: ExecutionRecord): Promise<Children> {
  const { id, job, status, exitStatus, failure } = child;
  if (isRunning(status)) return { ...children, running: [...children.running, id] };
  if (status === "STOPPED") return { ...children, result: worstOf(children.result, STOPPED) };
  if (status === "COMPLETED") {
    return { ...children, completed: children.completed + 1, result: worstOf(children.result, { status, exitStatus }) };
  }
  const reason = failure?.message ?? exitStatus;
  const message = `job "${job}" (execution ${id}) failed: ${reason}`;
  const result = { ...failedWith({ name: "ChildJobError", message }, step.definition.name), exitStatus };
  const params = await paramsInWords(step, decodeValue(child.params) as Params);
  return withFailure(children, result, { params, executionId: id, reason });
}

/** A twentieth of the time per child: short children are seen to end soon, and long ones cost few state transitions. */
function pollDelay({ run, record }: ClaimedStep): number {
  const elapsedMs = run.runtime.clock.now() - Date.parse(record.executions.at(-1)!.startedAt);
  return Math.round(Math.min(30_000, Math.max(1_000, elapsedMs / 20 / record.children!.launched)));
}
