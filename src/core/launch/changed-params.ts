// An edit to a job's parameters changes its instances' keys, and must not make a launch start their work over.
import type { z } from "zod";
import type { Runtime } from "../engine/runtime.js";
import { RefusedError } from "../errors.js";
import { decodeValue, displayJson, type Json } from "../json.js";
import type { Job } from "../model/job.js";
import { fieldsOf, isIdentifying, isInputFile } from "../model/params.js";
import type { StartOptions } from "../operations/operations.js";
import { isRunning } from "../operations/reports.js";
import { keys } from "../repository/keys.js";
import type { ExecutionRecord, UnfinishedRecord } from "../repository/records.js";
import { Repository } from "../repository/repository.js";
import { encodeParams, instanceKeyOf, type InstanceIdentity } from "./identity.js";
import { abandonInstance, findInstance, type Instance } from "./instances.js";
import { instanceHasWritten, isFinished } from "./unfinished.js";
import { withoutTimesAndIds } from "../ids.js";
import { fromText } from "../model/parse-params.js";
import type { Storage } from "../ports/storage.js";

/**
 * The instance that a launch stands for, though it is stored under the key that earlier parameters gave. Refuses the
 * launch if it only may be that instance's, and would then double its records.
 */
export async function findUnderFormerKey(
  runtime: Runtime,
  job: Job,
  identity: InstanceIdentity,
  options: StartOptions,
): Promise<Instance | undefined> {
  const repository = new Repository(runtime.store);
  const alias = await repository.get(keys.alias(job.name, identity.instanceKey));
  const aliased = alias && (await findInstance(runtime, job.name, alias.value));
  if (aliased) return aliased;

  for (const entry of await repository.all(keys.unfinished(job.name))) {
    const doubts = await compareParams(job, runtime.storage(job.name), entry, identity);
    if (!doubts) continue;
    const instance = await findInstance(runtime, job.name, entry.instanceKey);
    const last = instance?.latest.value;
    if (!last || isFinished(last) || hasOtherContent(last, identity, job)) continue;
    if (doubts.length === 0) return instance;
    if (options.startOver) {
      if (!(await abandonInstance(runtime, instance))) return findUnderFormerKey(runtime, job, identity, options);
    } else if (isRunning(last.status) || (await instanceHasWritten(repository, last))) {
      const message =
        `job "${job.name}" has an unfinished instance (execution ${last.id}), and since it began ${doubts.join(", and ")}. ` +
        `Finish it with: chunkline restart ${last.id}; or pass --start-over to abandon it and begin again; ` +
        "what is already written stays, so remove it first if it would be doubled";
      throw new RefusedError("RESTART_REFUSED", message, { executionId: last.id });
    }
  }
  return undefined;
}

/** Undefined if the parameters name two instances. Otherwise the edits that leave it in doubt, if any. */
async function compareParams(
  job: Job,
  storage: Storage,
  was: UnfinishedRecord,
  now: InstanceIdentity,
): Promise<string[] | undefined> {
  if (was.scheduledTime !== now.scheduledTime) return undefined;
  const fields = fieldsOf(job.params);
  const removed = Object.keys(was.params).filter((name) => !fields.has(name));
  const doubts = removed.map((name) => `the parameter "${name}" was removed`);
  for (const [name, schema] of fields) {
    const [before, after] = [was, now].map(({ params }) => textOf(decodeValue(params[name])));
    if (before === after || !isIdentifying(schema)) continue;
    const isDefault = now.defaulted?.includes(name);
    if (before === undefined) {
      const absent = await schema.safeParseAsync(undefined);
      const wasLeftOut = absent.success && absent.data === undefined && (was.declared?.includes(name) ?? true);
      if (wasLeftOut) return undefined;
      if (!isDefault) doubts.push(`the parameter "${name}" was added`);
    } else if (isInputFile(schema) && storage.resolve(before) === after) {
      doubts.push(`the parameter "${name}" became an input file`);
    } else if (after !== undefined && (await asOtherType(schema, was.params[name], now.params[name])) === after) {
      continue;
    } else if (
      (isDefault || after === undefined) &&
      was.defaulted?.includes(name) &&
      withoutTimesAndIds(before) === before
    ) {
      const hint = after === undefined ? "" : ` (pass ${name}=${after} if you mean another instance)`;
      doubts.push(`the default of "${name}" changed from ${before} to ${after ?? "none"}${hint}`);
    } else {
      return undefined;
    }
  }
  return doubts;
}

/** A stored value as its parameter's new type reads it. Undefined if the type is the same, since a transform may not repeat. */
async function asOtherType(
  schema: z.ZodType,
  was: Json | undefined,
  now: Json | undefined,
): Promise<string | undefined> {
  if (typeof was === typeof now) return undefined;
  return textOf((await schema.safeParseAsync(fromText(schema, textOf(decodeValue(was))))).data);
}

/** Text and a number that read alike are one value, so that a parameter may change its type. */
function textOf(value: unknown): string | undefined {
  return value === undefined ? undefined : displayJson(value).replace(/^"(.*)"$/s, "$1");
}

/** Other content at the same location is another instance, and the changed-input guard's to judge. */
function hasOtherContent(last: ExecutionRecord, now: InstanceIdentity, job: Job): boolean {
  const inputs = [...last.inputs, ...now.inputs];
  return instanceKeyOf(job, { ...now, inputs }) !== now.instanceKey;
}

/** The stored parameters, with the defaults of those that the job has gained since. */
export async function withGainedDefaults(job: Job, last: ExecutionRecord): Promise<InstanceIdentity> {
  const gained: Record<string, unknown> = {};
  for (const [name, schema] of fieldsOf(job.params)) {
    if (Object.hasOwn(last.params, name)) continue;
    const absent = await schema.safeParseAsync(undefined);
    if (!absent.success) {
      const message =
        `job "${job.name}" cannot resume execution ${last.id}: it has no value for the new parameter "${name}". ` +
        "Give that a default and restart again, or run with --start-over";
      throw new RefusedError("RESTART_REFUSED", message, { executionId: last.id });
    }
    if (absent.data !== undefined) gained[name] = absent.data;
  }
  const defaulted = [...(last.defaulted ?? []), ...Object.keys(gained)];
  return { ...last, params: { ...last.params, ...encodeParams(job, gained) }, defaulted };
}
