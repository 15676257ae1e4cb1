import { RefusedError } from "../core/errors.js";
import { matchesPattern } from "../core/model/transitions.js";
import { didYouMean } from "../core/nearest.js";
import { noSuchJob } from "../core/operations/create-operations.js";
import type { JobDescription } from "../core/operations/reports.js";

export interface SelectedJob {
  readonly job: string;
  readonly params: Readonly<Record<string, string>>;
}

/** The jobs that a list of names and patterns means, each once and in order, with the parameters that it declares. */
export function selectJobs(
  list: string,
  known: readonly JobDescription[],
  params: Readonly<Record<string, string>>,
): SelectedJob[] {
  const jobs = [...new Set(list.split(",").flatMap((pattern) => matching(pattern.trim(), known)))];
  const declared = new Set(jobs.flatMap((job) => job.params.map(({ name }) => name)));
  const unknownName = Object.keys(params).find((name) => !declared.has(name));
  if (unknownName !== undefined) {
    const taken = declared.size > 0 ? [...declared].join(", ") : "none";
    const message = `none of these jobs has a parameter "${unknownName}" (they take ${taken})${didYouMean(unknownName, declared)}`;
    throw new RefusedError("INVALID_PARAMETERS", message);
  }
  return jobs.map((job) => ({
    job: job.name,
    params: Object.fromEntries(
      Object.entries(params).filter(([given]) => job.params.some(({ name }) => name === given)),
    ),
  }));
}

function matching(pattern: string, known: readonly JobDescription[]): JobDescription[] {
  if (pattern === "") throw new RefusedError("USAGE", "the list of jobs has an empty name; remove the spare comma");
  const jobs = known.filter(({ name }) => matchesPattern(pattern, name));
  if (jobs.length > 0) return jobs;
  throw noSuchJob(
    pattern,
    known.map(({ name }) => name),
  );
}
