// Keeps executions from staying "running" when nothing runs them.
import { failedWith } from "../engine/results.js";
import type { Runtime } from "../engine/runtime.js";
import { messageOf, PlatformError, RefusedError } from "../errors.js";
import { canonicalJson, type Json } from "../json.js";
import { announceEnd } from "../monitoring/lifecycle-events.js";
import { sendUnsentEvents } from "../monitoring/outbox.js";
import { keys } from "../repository/keys.js";
import type { ExecutionRecord } from "../repository/records.js";
import { patch, Repository, type Stored } from "../repository/repository.js";
import { stepReportsOf } from "../repository/step-reports.js";
import { applyRetention } from "../retention/purge.js";
import { closingChanges } from "./closing.js";
import { isRunning } from "../operations/reports.js";

const SENDING_MS = 60_000;

/** An execution as it truly stands: if its runner is gone it is finalized first, and if it never had one it gets one. */
export async function currentExecution(runtime: Runtime, id: string): Promise<Stored<ExecutionRecord>> {
  const repository = new Repository(runtime.store);
  for (;;) {
    const stored = await repository.get(keys.execution(id));
    if (!stored) throw new RefusedError("NO_SUCH_EXECUTION", `there is no execution "${id}"`);
    if (!isRunning(stored.value.status)) return stored;

    const liveness = await callDriver(() => runtime.driver.probe(stored.value));
    if (liveness.state === "unstarted") await callDriver(() => runtime.driver.start(stored.value));
    if (liveness.state !== "gone") return stored;

    // If the runner ended the execution properly after it was read, this does not hold, and the loop sees the result.
    const steps = await stepReportsOf(repository, stored.value.instanceId);
    const step = steps.find(({ status }) => status === "STARTED")?.name;
    const result = failedWith({ name: "ExecutionLostError", message: liveness.reason }, step);
    const changes = closingChanges(runtime, stored, result, steps);
    if (await repository.commit(...changes)) await announceEnd(runtime, changes[0].value);
  }
}

export async function callDriver<T>(call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    throw new PlatformError(messageOf(cause), { cause });
  }
}

export async function recoverExecution(runtime: Runtime, id: string): Promise<void> {
  await currentExecution(runtime, id);
}

/** Recovers every running execution, sends the events that are left, and purges. No failure holds up the rest. */
export async function reconcile(runtime: Runtime): Promise<void> {
  const errors: unknown[] = [];
  const note = (error: unknown): void => void errors.push(error);
  for (const { executionId } of await new Repository(runtime.store).all(keys.running())) {
    await recoverExecution(runtime, executionId).catch(note);
  }
  await sendUnsentEvents(runtime, SENDING_MS).catch(note);
  await applyRetention(runtime).catch(note);
  if (errors.length > 0) throw errors[0];
}

export async function requestStop(runtime: Runtime, id: string): Promise<ExecutionRecord> {
  for (;;) {
    const stored = await currentExecution(runtime, id);
    if (stored.value.status === "STOPPING" || !isRunning(stored.value.status)) return stored.value;
    const draft = patch(stored, { status: "STOPPING" });
    if (await new Repository(runtime.store).commit(draft)) return draft.value;
  }
}

export async function ownerOf(runtime: Runtime, id: string): Promise<Json | undefined> {
  return (await new Repository(runtime.store).get(keys.execution(id)))?.value.owner;
}

/** Hands a running execution to another runner. Safe to repeat. False if it has ended, or has some third owner. */
export async function changeOwner(runtime: Runtime, id: string, from: Json, to: Json): Promise<boolean> {
  const repository = new Repository(runtime.store);
  for (;;) {
    const stored = await repository.get(keys.execution(id));
    if (!stored || !isRunning(stored.value.status)) return false;
    const owner = canonicalJson(stored.value.owner);
    if (owner !== canonicalJson(from)) return owner === canonicalJson(to);
    if (await repository.commit(patch(stored, { owner: to }))) return true;
  }
}
