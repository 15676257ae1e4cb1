import { dirname } from "node:path";
import { remoteOperations } from "../../core/operations/remote.js";
import { messageOf, RefusedError } from "../../core/errors.js";
import type { Operations } from "../../core/operations/operations.js";
import type { LogSink } from "../../core/ports/logger.js";
import { findJobFiles } from "../find-job-files.js";
import { jobSourcesOf } from "../project.js";
import { haveChanged, stampOf, type Stamps } from "./file-stamps.js";
import type { HostSettings, LoadedJobs, Sources } from "./hosted-jobs.js";
import { JobHost } from "./job-host.js";
import { poll, type Stoppable } from "./poll.js";

/** Code that crashes as soon as it is loaded is given up on, until it is edited. */
const MAX_CRASHES_A_MINUTE = 5;
const AFTER_A_CRASH = "What ran in it has failed, and can be restarted.";

export interface LiveProjectOptions extends HostSettings {
  readonly log: LogSink;
  onReload(loaded: LoadedJobs): void;
  onProblem(message: string): void;
}

/** A project's jobs as they are on disk now, or as they were when they last loaded. */
export class LiveProject {
  readonly operations: Operations = remoteOperations(async (request) => {
    await this.recovery;
    return this.current!.ask("answer", request);
  });

  private readonly hosts = new Set<JobHost>();
  private current: JobHost | undefined;
  private loading: JobHost | undefined;
  private sources: Sources = { stamps: {} };
  /** After a failed load, the folders of its files: the fix may be a file that is not there yet. */
  private folders: Stamps = {};
  private watcher: Stoppable | undefined;
  private reloads = Promise.resolve();
  private recovery = Promise.resolve();
  private crashTimes: number[] = [];
  private lastProblem: string | undefined;
  private hasTriggers = false;
  private isClosed = false;

  constructor(private readonly options: LiveProjectOptions) {
    process.on("exit", () => this.hosts.forEach((host) => host.kill()));
  }

  /** Loads the jobs, and from then on follows edits. */
  async open(): Promise<LoadedJobs> {
    const loaded = await this.load().catch((cause: unknown) => {
      throw new RefusedError("INITIALIZATION_FAILED", messageOf(cause), { cause });
    });
    this.watcher = poll(async () => (this.isEdited() ? this.reload() : undefined));
    return loaded;
  }

  /** Starts the drop folders and the scheduler. */
  async startTriggers(): Promise<void> {
    await this.reloads;
    this.hasTriggers = true;
    await this.current!.ask("startTriggers", { isReload: false });
  }

  /** Stops running jobs at their next checkpoint, and waits for that. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.loading?.kill();
    await Promise.all([...this.hosts].map((host) => host.tell("stop").then(() => host.ended)));
    await this.watcher?.stop();
  }

  private isEdited(): boolean {
    const { stamps, search } = this.sources;
    if (haveChanged(stamps)) {
      // The same error about a file that was saved again is reported again.
      this.lastProblem = undefined;
      return true;
    }
    if (haveChanged(this.folders)) return true;
    if (!search) return false;
    const { jobs, place } = this.options;
    try {
      return (
        String(findJobFiles(jobSourcesOf({ jobs, cwd: place.cwd }, search.config), place.cwd)) !== String(search.found)
      );
    } catch {
      return search.found.length > 0;
    }
  }

  private reload(): Promise<void> {
    return (this.reloads = this.reloads.then(async () => {
      if (this.isClosed) return;
      try {
        this.options.onReload(await this.load());
        this.lastProblem = undefined;
      } catch (error) {
        if (this.isClosed || messageOf(error) === this.lastProblem) return;
        this.lastProblem = messageOf(error);
        const outlook = this.hosts.has(this.current!) ? "The jobs stay as they were" : "No job can run";
        this.options.onProblem(`${this.lastProblem}\n${outlook} until this is fixed.`);
      }
    }));
  }

  private async load(): Promise<LoadedJobs> {
    const { place, jobs, log } = this.options;
    const host = (this.loading = new JobHost({ place, jobs }, log));
    this.hosts.add(host);
    void host.ended.then((cause) => this.onEnded(host, cause));
    let loaded: LoadedJobs;
    try {
      loaded = await host.ask("load");
      this.folders = {};
    } catch (error) {
      host.kill();
      const folders = Object.keys(host.sources.stamps).map((file) => dirname(file));
      this.folders = Object.fromEntries(folders.map((folder) => [folder, stampOf(folder)]));
      throw error;
    } finally {
      this.sources = host.sources;
      this.loading = undefined;
    }

    const former = this.current;
    this.current = host;
    await former?.tell("stopTriggers");
    if (former && this.hosts.has(former)) {
      former.ask("retire").catch((error: unknown) => {
        if (this.isClosed) return;
        this.options.onProblem(`${messageOf(error)}\nIt ran the code from before an edit. ${AFTER_A_CRASH}`);
      });
    }
    if (this.hasTriggers && !this.isClosed) await host.ask("startTriggers", { isReload: true });
    return loaded;
  }

  private onEnded(host: JobHost, cause: string): void {
    this.hosts.delete(host);
    if (host !== this.current || this.isClosed) return;
    const now = performance.now();
    this.crashTimes = [...this.crashTimes.filter((time) => now - time < 60_000), now];
    const givesUp = this.crashTimes.length >= MAX_CRASHES_A_MINUTE;
    this.options.onProblem(
      `job code ended its process: ${cause}\n` +
        (givesUp
          ? "It keeps doing so. The jobs will be loaded again when one of their files is saved."
          : AFTER_A_CRASH),
    );
    if (!givesUp) this.recovery = this.reload();
  }
}
