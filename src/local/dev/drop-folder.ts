import { mkdirSync } from "node:fs";
import { relative, resolve } from "node:path";
import { dropTargets, refusedDrop, startDrop, type DropResult, type DropTarget } from "../../core/launch/start-drop.js";
import type { Runtime } from "../../core/engine/runtime.js";
import { isRefusal, messageOf } from "../../core/errors.js";
import { digest } from "../../core/ids.js";
import { describeTrigger } from "../../core/model/triggers.js";
import { reportRefusal } from "../../core/monitoring/refusals.js";
import { createOperations } from "../../core/operations/create-operations.js";
import { currentExecution } from "../../core/launch/recovery.js";
import { isRunning } from "../../core/operations/reports.js";
import type { LogEntry } from "../../core/ports/logger.js";
import type { FileInfo } from "../../core/ports/storage.js";
import { keys, type KeyOf } from "../../core/repository/keys.js";
import { overwrite, Repository } from "../../core/repository/repository.js";
import type { LocalPlace } from "../local-services.js";
import { droppedFiles, folderOf, openForWriting } from "./dropped-files.js";
import { stampOf } from "./file-stamps.js";
import { writtenBy } from "./own-output.js";
import { poll, type Stoppable } from "./poll.js";

/** How long a file must lie unchanged to count as whole. */
const QUIET_MS = 2_000;
/** A folder of a thousand files must not become a thousand runs at once. */
const MAX_RUNNING = 4;

interface FileState {
  readonly stamp: string;
  readonly since: number;
  isHandled?: boolean;
}

/** Makes each job's drop folders, and starts the job for the files in them. */
export function watchDropFolders(runtime: Runtime, place: LocalPlace): Stoppable[] {
  return dropTargets(runtime.jobs).map((target) => {
    const folder = new DropFolder(runtime, place, target);
    return poll((stopped) => folder.scan(stopped));
  });
}

class DropFolder {
  private readonly repository: Repository;
  private readonly running = new Set<string>();
  private states = new Map<string, FileState>();
  private lastProblem: string | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly place: LocalPlace,
    private readonly target: DropTarget,
  ) {
    this.repository = new Repository(runtime.store);
  }

  async scan(stopped: AbortSignal): Promise<void> {
    try {
      mkdirSync(resolve(this.place.cwd, folderOf(this.target.trigger)), { recursive: true });
      for (const id of this.running) if (!(await this.isStillRunning(id))) this.running.delete(id);
      if (this.running.size >= MAX_RUNNING) return;
      for (const path of await this.completeFiles()) {
        if (stopped.aborted || this.running.size >= MAX_RUNNING) break;
        const state = this.states.get(path)!;
        state.isHandled = await this.handle(path, state.stamp);
      }
      this.lastProblem = undefined;
    } catch (error) {
      const problem = `${describeTrigger(this.target.trigger)} is held up: ${messageOf(error)}`;
      if (problem !== this.lastProblem) this.log("error", problem);
      this.lastProblem = problem;
    }
  }

  private async completeFiles(): Promise<string[]> {
    const paths = await droppedFiles(this.place, this.target.trigger);
    const now = performance.now();
    this.states = new Map(
      paths.map((path) => {
        const [before, stamp] = [this.states.get(path), stampOf(path)];
        return [path, before?.stamp === stamp ? before : { stamp, since: now }];
      }),
    );
    const quiet = [...this.states]
      .filter(([, { since, isHandled }]) => !isHandled && now - since >= QUIET_MS)
      .map(([path]) => path);
    const open = openForWriting(quiet);
    return quiet.filter((path) => !open.has(path));
  }

  /** False means that the file must be looked at again. */
  private async handle(location: string, stamp: string): Promise<boolean> {
    const { job, trigger } = this.target;
    const storage = this.runtime.storage(job.name);
    const hasChanged = (): boolean => stampOf(location) !== stamp;
    // Kept apart from the history, so that a purge does not bring back every file that still lies in the folder.
    const key: KeyOf<string> = {
      pk: "drops",
      sk: `seen#${digest(JSON.stringify([job.name, trigger.prefix, trigger.suffix, trigger.params, location]))}`,
    };
    const seen = (await this.repository.get(key))?.value;
    let arrival = stamp;
    try {
      const file = await storage.stat(location);
      if (!file) return true;
      const checksum = await storage.checksum(file);
      arrival = `${file.version} ${checksum}`;
      if (arrival === seen) return true;
      if (hasChanged()) return false;
      const { refusal, ...result } = await this.start(file, checksum, arrival);
      if (refusal) await reportRefusal(this.runtime, refusedDrop(job, location, refusal));
      else this.announce(location, result);
    } catch (error) {
      if (hasChanged()) return false;
      // The job is still reading the file's old content. The new gets its turn after that.
      if (isRefusal(error) && error.executionId && (await this.isStillRunning(error.executionId))) return false;
      if (arrival === seen) return true;
      await reportRefusal(this.runtime, refusedDrop(job, location, error));
      // The error is the machine's and not the file's, so the file is tried again at the next start.
      if (!isRefusal(error)) return true;
    }
    await this.repository.commit(overwrite(key, arrival));
    return true;
  }

  private async start({ location, version }: FileInfo, checksum: string, arrival: string): Promise<DropResult> {
    const { runtime, target } = this;
    // Someone ran this very file by hand, and it did not complete. Resuming it is up to them.
    const uses = await this.repository.all(keys.inputUses(target.job.name, location));
    const isOnlyTarget = dropTargets(runtime.jobs).filter(({ job }) => job === target.job).length === 1;
    if (isOnlyTarget && uses.some((use) => use.file.version === version && use.checksum === checksum)) {
      return { outcome: "duplicate" };
    }
    return startDrop(
      { operations: createOperations(runtime), writtenBy: (path) => writtenBy(runtime, path) },
      { ...target, location, arrival },
    );
  }

  private announce(location: string, { outcome, executionId, isQueued }: DropResult): void {
    const name = relative(this.place.cwd, location);
    if (outcome === "duplicate") this.log("info", `${name} was ignored: it was run by hand, and has not completed`);
    if (outcome !== "launched" || executionId === undefined) return;
    this.running.add(executionId);
    this.log("info", `${name} was dropped, and ${isQueued ? "is queued" : "runs"} as ${executionId}`, executionId);
  }

  private async isStillRunning(executionId: string): Promise<boolean> {
    try {
      return isRunning((await currentExecution(this.runtime, executionId)).value.status);
    } catch (error) {
      // It has been purged.
      if (isRefusal(error)) return false;
      throw error;
    }
  }

  private log(level: LogEntry["level"], message: string, executionId = ""): void {
    this.runtime.log({ level, message, job: this.target.job.name, executionId });
  }
}
