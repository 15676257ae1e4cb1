import type { Runtime } from "../engine/runtime.js";
import type { Storage } from "../ports/storage.js";
import { keys } from "../repository/keys.js";
import { Repository } from "../repository/repository.js";

/** A fresh upload may be waiting for its launch. */
const GRACE_MS = 60 * 60_000;

/** The API's notes of where it put each content, by which the same bytes run once. A newer instance may rest on one. */
const NOTES_FOLDER = "api/index";

function isUnder(folder: string, location: string): boolean {
  return location.startsWith(folder) && /[\\/]/.test(location.charAt(folder.length));
}

/** The copies of input files that the command line and the API made. No other input is ever removed. */
export class Uploads {
  private readonly storage: Storage;
  private readonly repository: Repository;
  private readonly folder: string;
  /** So that a dry run counts each once. */
  private readonly removed = new Set<string>();
  private jobs: Promise<Set<string>> | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly dryRun: boolean,
  ) {
    this.storage = runtime.storage("");
    this.repository = new Repository(runtime.store);
    this.folder = this.storage.resolve(`${runtime.workFolder}/uploads`);
  }

  async *list(after?: string): AsyncGenerator<string> {
    const notes = this.storage.resolve(`${this.folder}/${NOTES_FOLDER}`);
    for await (const { location } of this.storage.list(this.folder, after)) {
      if (!isUnder(notes, location)) yield location;
    }
  }

  removeUnused(location: string, cutoff: number): Promise<boolean> {
    return this.remove(location, Math.min(cutoff, this.runtime.clock.now() - GRACE_MS));
  }

  /** Removes an upload, unless an unfinished instance reads it or it was written after `writtenBy`. */
  async remove(location: string, writtenBy: number): Promise<boolean> {
    if (!isUnder(this.folder, location) || this.removed.has(location)) return false;
    const isOld = async (): Promise<boolean> => ((await this.storage.modifiedAt(location)) ?? Infinity) <= writtenBy;
    // Asked again last of all, since the same path may be uploaded anew at any time.
    if (!(await isOld()) || (await this.isInUse(location)) || !(await isOld())) return false;
    if (!this.dryRun) await this.storage.delete(location);
    this.removed.add(location);
    return true;
  }

  private async isInUse(location: string): Promise<boolean> {
    for (const job of await (this.jobs ??= this.allJobs())) {
      if ((await this.repository.all(keys.inputUses(job, location))).length > 0) return true;
    }
    return false;
  }

  /** A job that is not loaded now may have unfinished work all the same. */
  private async allJobs(): Promise<Set<string>> {
    const jobs = new Set(this.runtime.jobs.keys());
    for await (const { value } of this.repository.scan(keys.history())) jobs.add(value.job);
    return jobs;
  }
}
