// What the repository stores about schedules, start triggers and saved defaults.
import { decodeValue } from "../json.js";
import type { Job } from "../model/job.js";
import { fieldsOf } from "../model/params.js";
import type { SchedulePolicies } from "../model/triggers.js";
import type { FiringReport } from "../operations/reports.js";
import type { KeyOf, RangeOf } from "../repository/keys.js";
import type { EncodedValues } from "../repository/records.js";
import type { Repository } from "../repository/repository.js";

/** A time that was set at run time. Each has an id of its own, by which a firing of a replaced one is known. */
export interface TimeOverride {
  readonly id: string;
  readonly when: string;
  readonly timeZone: string;
  readonly setAt: number;
}

/** Only what was changed, so that the rest follows the job's declaration. */
export interface ChangeRecord extends SchedulePolicies {
  readonly job: string;
  readonly name: string;
  readonly time?: TimeOverride;
  readonly params?: EncodedValues;
  readonly paused?: boolean;
  readonly resumedAt?: number;
}

export interface FiringsRecord {
  /** The latest scheduled times that were handled. */
  readonly handled: readonly number[];
  /** A firing that may have been launched by a process that died before it could say so. */
  readonly pending?: number;
  readonly last?: FiringReport;
  /** The latest execution that the schedule started. */
  readonly executionId?: string;
  /** An instant from which the time with this id counts: when it was first seen, and then its latest firing. */
  readonly mark?: { readonly timeId: string; readonly at: number };
}

export const scheduleKeys = {
  changes: (job?: string): RangeOf<ChangeRecord> => ({ pk: "schedules", sk: `change#${job ? `${job}#` : ""}` }),
  firings: (job: string, name: string): KeyOf<FiringsRecord> => ({ pk: `job#${job}`, sk: `firings#${name}` }),
  firstStart: (job: string): KeyOf<true> => ({ pk: `job#${job}`, sk: "first-start" }),
  defaults: (job: string): KeyOf<EncodedValues> => ({ pk: `job#${job}`, sk: "default-params" }),
};

type Values = Readonly<Record<string, unknown>>;

/** A saved value for a parameter that the job no longer has is left out. */
export async function withSavedDefaults(repository: Repository, job: Job, given: Values): Promise<Values> {
  const leftOut = [...fieldsOf(job.params).keys()].filter((name) => given[name] === undefined);
  const saved = leftOut.length > 0 ? (await repository.get(scheduleKeys.defaults(job.name)))?.value : undefined;
  if (!saved) return given;
  const names = leftOut.filter((name) => Object.hasOwn(saved, name));
  return { ...given, ...Object.fromEntries(names.map((name) => [name, decodeValue(saved[name])])) };
}
