import { RefusedError } from "../core/errors.js";
import { splitList } from "../core/model/parse-params.js";
import { noSuchJob } from "../core/operations/create-operations.js";
import { FILE_KEYWORD, type FileUse } from "../core/model/describe.js";
import type { JobDescription, JsonSchema } from "../core/operations/reports.js";
import type { Operations } from "../core/operations/operations.js";
import { locationProblem, type Direction } from "./allowed-locations.js";
import type { ApiFiles, Uploads } from "./uploads.js";

export type Params = Readonly<Record<string, unknown>>;

export interface Services {
  readonly operations: Operations;
  readonly files: ApiFiles;
  readonly uploads: Uploads;
}

export async function jobNamed({ operations }: Services, name: string): Promise<JobDescription> {
  const jobs = await operations.jobs();
  const names = jobs.map((job) => job.name);
  if (!names.includes(name)) throw noSuchJob(name, names);
  return jobs[names.indexOf(name)]!;
}

export function invalid(job: JobDescription, problem: string): RefusedError {
  return new RefusedError("INVALID_PARAMETERS", `job "${job.name}": ${problem}`);
}

/** Every parameter from a caller goes through here, whether for a launch, a schedule or a saved default. */
export async function confined(services: Services, job: JobDescription, given: Params): Promise<Params> {
  const params = { ...given };
  const schemas = job.schema.properties as Readonly<Record<string, JsonSchema>>;
  for (const { name, type } of job.params) {
    const use = schemas[name]?.[FILE_KEYWORD] as FileUse | undefined;
    const value = given[name];
    if (use === undefined || value === undefined || value === null) continue;
    const refuse = (why: string): RefusedError =>
      invalid(job, `parameter "${name}" is ${JSON.stringify(value).slice(0, 200)}, which ${why}`);
    if (use === "nested") throw refuse("holds files where they cannot be checked; give each a parameter of its own");

    // Split here, so that what is checked is what the job gets.
    const list = typeof value === "string" && type.startsWith("list of") ? splitList(value) : value;
    const locations: string[] = [];
    for (const each of Array.isArray(list) ? (list as unknown[]) : [list]) {
      if (typeof each !== "string") throw refuse("is not text; give a path or an s3:// URL");
      locations.push(await allowed(services, each, use, refuse));
    }
    if (!Array.isArray(list) && type.startsWith("list of")) throw refuse("is not a list");
    params[name] = Array.isArray(list) ? locations : locations[0];
  }
  return params;
}

async function allowed(
  { files, uploads }: Services,
  given: string,
  direction: Direction,
  refuse: (why: string) => Error,
): Promise<string> {
  if (direction === "input" && uploads.holds(given)) return uploads.deduplicate(given);
  const objection = await locationProblem(given, direction, files);
  if (objection) throw refuse(objection);
  // A stack's client would look for a relative input on its own disk. An output's spelling is part of the instance.
  return direction === "input" ? files.storage.resolve(given) : given;
}
