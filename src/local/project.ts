import { join, resolve } from "node:path";
import { RefusedError } from "../core/errors.js";
import { catalogOf, jobsIn } from "../core/model/catalog.js";
import type { Config } from "../core/model/config.js";
import { childrenOf, type Job } from "../core/model/job.js";
import { findJobFiles, isFolder } from "./find-job-files.js";
import { importFile } from "./import-file.js";
import { loadConfig, type LoadedConfig } from "./load-config.js";

export interface ProjectOptions {
  /** Folders or packages that hold job files. @default the config's `jobs` */
  readonly jobs?: readonly string[];
  /** @default the working folder */
  readonly cwd?: string;
}

export interface Project extends LoadedConfig {
  readonly jobs: Map<string, Job>;
  /** By job name, the absolute path of the file that exports the job, or else one of its ancestors. */
  readonly files: Map<string, string>;
}

/** Loads the config and every job file. */
export async function loadProject(options: ProjectOptions = {}): Promise<Project> {
  const cwd = resolve(options.cwd ?? ".");
  const loaded = await loadConfig(cwd);
  const found: { job: Job; file: string }[] = [];
  for (const file of findJobFiles(jobSourcesOf(options, loaded.config), cwd)) {
    for (const job of await loadJobFile(file)) found.push({ job, file });
  }
  return { ...loaded, jobs: catalogOf(found), files: filesOf(found) };
}

/** The folders and packages to search for job files. */
export function jobSourcesOf({ jobs, cwd = "." }: ProjectOptions, config: Pick<Config, "jobs">): readonly string[] {
  return jobs?.length ? jobs : [config.jobs ?? (isFolder(join(cwd, "jobs")) ? "jobs" : ".")].flat();
}

/** The jobs that a file exports. */
export async function loadJobFile(file: string): Promise<Job[]> {
  const jobs = jobsIn(await importFile(file));
  if (jobs.length > 0) return jobs;
  throw new RefusedError(
    "INITIALIZATION_FAILED",
    `${file} exports no job; write \`export default defineJob(…)\`, or take ".job" out of its name`,
  );
}

function filesOf(found: readonly { job: Job; file: string }[]): Map<string, string> {
  const files = new Map<string, string>();
  const queue = [...found];
  for (const { job, file } of queue) {
    if (files.has(job.name)) continue;
    files.set(job.name, file);
    queue.push(...childrenOf(job).map((child) => ({ job: child, file })));
  }
  return files;
}
