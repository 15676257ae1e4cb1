import { decodeValue, displayJson, type Json } from "../json.js";
import type { Job } from "../model/job.js";
import { fieldsOf } from "../model/params.js";
import { invalidParameters, parseParams } from "../model/parse-params.js";
import { encodeParams } from "../launch/identity.js";
import { revise, type Repository } from "../repository/repository.js";
import type { ScheduleOperations } from "./operations.js";
import { scheduleKeys } from "./records.js";

export function defaultOperations(
  repository: Repository,
  jobNamed: (name: string) => Job,
): Pick<ScheduleOperations, "defaultParams" | "setDefaultParams"> {
  return {
    defaultParams: async (job) =>
      shown(decodeValue((await repository.get(scheduleKeys.defaults(jobNamed(job).name)))?.value ?? {})),

    async setDefaultParams(name, params, { unset = [] } = {}) {
      const job = jobNamed(name);
      await parseParams(narrowedTo(job, Object.keys(params)), params);
      const key = scheduleKeys.defaults(name);
      for (;;) {
        const stored = await repository.get(key);
        // Kept as given: a schema's transform must not meet its own output at a launch.
        const values = { ...(decodeValue(stored?.value ?? {}) as Record<string, unknown>), ...params };
        for (const param of unset) {
          if (!Object.hasOwn(values, param) && !fieldsOf(job.params).has(param)) {
            throw invalidParameters(job, `there is no parameter "${param}" to unset`);
          }
          delete values[param];
        }
        if (await repository.commit(revise(key, stored, encodeParams(job, values)))) return shown(values);
      }
    },
  };
}

/** The job with no demand on its other parameters, and no check that spans several. */
function narrowedTo(job: Job, names: readonly string[]): Job {
  if (!job.params) return job;
  const fields = [...fieldsOf(job.params)].map(([name, schema]) => [
    name,
    names.includes(name) ? schema : schema.optional(),
  ]);
  const shape = Object.fromEntries(fields) as typeof job.params.shape;
  return { ...job, params: job.params.clone({ type: "object", shape }) };
}

export function shown(values: unknown): Record<string, Json> {
  return JSON.parse(displayJson(values)) as Record<string, Json>;
}
