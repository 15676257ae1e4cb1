import { setTimeout } from "node:timers/promises";
import type { Runtime } from "../core/engine/runtime.js";
import { hidePasswords, messageOf } from "../core/errors.js";
import { digest, randomId } from "../core/ids.js";
import { logQueueError, startsUnderWay } from "../core/launch/queue.js";
import { recoverQueue } from "../core/launch/recovery.js";
import { connectionVariable } from "../core/model/config.js";
import type { DrivenExecution } from "../core/ports/driver.js";
import type { QueueRunner } from "../core/ports/queue.js";
import { keys } from "../core/repository/keys.js";
import { patch, Repository } from "../core/repository/repository.js";
import type { LocalDriver } from "./local-driver.js";
import type { LocalPlace } from "./local-services.js";
import type { RunLocks } from "./run-locks.js";

const WAITING_POLL_MS = 100;
const IDLE_POLL_MS = 1_000;

type QueueOwner = {
  readonly pid: number;
  /** Held for as long as that process waits for its queued executions. */
  readonly lock: string;
  /** A hash of what decides where a job reads and writes. */
  readonly settings: string;
};

/**
 * A queued execution is run by the process that launched it. If that has ended, another process with the same settings
 * takes it over when its turn comes: one that waits behind it, or one that stays connected. Looking takes over nothing.
 */
export class LocalQueue implements QueueRunner {
  private readonly self: QueueOwner;
  private lockTaken: Promise<void> | undefined;
  /** By job, the executions that this process may still be waiting for. */
  private readonly watched = new Map<string, Set<string>>();
  private polling: Promise<void> | undefined;
  private pause = new AbortController();
  /** Set during a poll of a queue in which this process has nothing of its own. */
  private isServing = false;
  private state: "open" | "closing" | "closed" = "open";
  private readonly lastErrors = new Map<string, string>();

  constructor(
    private readonly runtime: () => Runtime,
    private readonly locks: RunLocks,
    { cwd, profile }: LocalPlace,
  ) {
    const connections = Object.entries(process.env)
      .filter(([name, url]) => url && name.startsWith(connectionVariable("")))
      .map(([name, url]) => `${name}=${hidePasswords(url!)}`);
    const settings = digest(JSON.stringify([cwd, profile, connections.sort()]));
    this.self = { pid: process.pid, lock: `queue-${randomId()}`, settings };
  }

  /** For the engine, where only a parent job looks at other executions. */
  readonly forParents: QueueRunner = {
    owner: () => this.owner(),
    watch: (execution) => this.watch(execution),
    claim: (execution) => this.claim(execution),
    takeOver: (execution) => this.takeOver(execution),
    takesOverOnSight: true,
  };

  async owner(): Promise<QueueOwner> {
    if (this.state !== "closed") await (this.lockTaken ??= this.locks.take(this.self.lock));
    return this.self;
  }

  watch({ id, job }: DrivenExecution): void {
    this.serve(job).add(id);
    this.pause.abort();
  }

  /** Keeps a job's queue moving until this is closed. */
  serve(job: string): Set<string> {
    if (!this.watched.has(job)) this.watched.set(job, new Set());
    this.polling ??= this.poll();
    return this.watched.get(job)!;
  }

  async claim(execution: DrivenExecution): Promise<"start" | "wait" | "skip"> {
    const owner = execution.owner as QueueOwner;
    if (this.state === "closed") return "wait";
    if (owner.lock === this.self.lock) return "start";
    if (await this.locks.isHeld(owner.lock)) return "wait";
    // It would write to another database from here.
    if (owner.settings !== this.self.settings) return "skip";
    const isWilling = (this.isServing && this.state === "open") || (await this.waitsFor(execution.job));
    return isWilling && (await this.takeOver(execution)) ? "start" : "wait";
  }

  /** For a caller that waits for an execution, which it may not have launched. */
  async waitFor(id: string): Promise<void> {
    const execution = (await this.repository.get(keys.execution(id)))?.value;
    if (execution?.status !== "QUEUED" || !this.runtime().jobs.has(execution.job)) return;
    if ((execution.owner as QueueOwner).settings === this.self.settings) await this.takeOver(execution);
  }

  async takeOver({ id }: DrivenExecution): Promise<boolean> {
    const stored = await this.repository.get(keys.execution(id));
    if (this.state === "closed" || stored?.value.status !== "QUEUED") return false;
    const { pid, lock } = stored.value.owner as QueueOwner;
    if (await this.locks.isHeld(lock)) return false;
    const draft = patch(stored, { owner: await this.owner() });
    // Watched in any case, since a commit that throws may have been applied.
    if (!(await this.repository.commit(draft).finally(() => this.watch(draft.value)))) return false;
    const message = `took over queued execution ${id}, whose process (${pid}) has ended; it will run in this one`;
    this.runtime().log({ level: "info", message, job: stored.value.job, executionId: id });
    return true;
  }

  /** Waits until this process has nothing queued and runs nothing. Each of the two can lead to the other. */
  async drain(driver: LocalDriver): Promise<void> {
    if (this.state === "open") this.state = "closing";
    try {
      do {
        await driver.idle();
        while (await this.waitsForAny()) await setTimeout(WAITING_POLL_MS);
        // An execution that has just left the queue is not yet with the driver.
        await startsUnderWay(driver);
      } while (!driver.isIdle);
    } finally {
      await this.leave();
    }
  }

  /** Leaves what is queued to other processes. */
  async leave(): Promise<void> {
    this.state = "closed";
    this.pause.abort();
    await this.polling;
    await this.lockTaken?.catch(() => undefined);
    this.locks.release(this.self.lock);
  }

  private get repository(): Repository {
    return new Repository(this.runtime().store);
  }

  private async waitsForAny(): Promise<boolean> {
    if (this.state !== "closed") for (const job of this.watched.keys()) if (await this.waitsFor(job)) return true;
    return false;
  }

  private async waitsFor(job: string): Promise<boolean> {
    const ids = this.watched.get(job) ?? new Set();
    for (const id of ids) {
      const execution = (await this.repository.get(keys.execution(id)))?.value;
      if (execution?.status === "QUEUED" && (execution.owner as QueueOwner).lock === this.self.lock) return true;
      ids.delete(id);
    }
    return false;
  }

  private async poll(): Promise<void> {
    for (let isWaiting = false; ;) {
      // Only an execution of its own keeps the process alive.
      const options = { signal: this.pause.signal, ref: isWaiting };
      await setTimeout(isWaiting ? WAITING_POLL_MS : IDLE_POLL_MS, undefined, options).catch(() => undefined);
      this.pause = new AbortController();
      if (this.state === "closed") return;
      isWaiting = false;
      for (const job of this.watched.keys()) if (await this.advance(job)) isWaiting = true;
    }
  }

  /** Gives whether this process still waits in the job's queue. An error is logged once, and the next poll tries again. */
  private async advance(job: string): Promise<boolean> {
    try {
      // A process that was only waiting must not take on more work once its own launch has started or been stopped.
      this.isServing = this.watched.get(job)!.size === 0;
      await recoverQueue(this.runtime(), job);
      this.lastErrors.delete(job);
      return await this.waitsFor(job);
    } catch (error) {
      if (this.lastErrors.get(job) !== messageOf(error)) logQueueError(this.runtime(), { id: "", job }, error);
      this.lastErrors.set(job, messageOf(error));
      return this.watched.get(job)!.size > 0;
    } finally {
      this.isServing = false;
    }
  }
}
