import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { Directive, Operation } from "../core/engine/protocol.js";
import { displayJson } from "../core/json.js";
import type { LogEntry, LogSink } from "../core/ports/logger.js";
import type { LocalPlace } from "./local-services.js";
import { packageFile } from "../package-files.js";

/** Each thread costs memory and start-up time, so lanes beyond this many share threads. */
const MAX_THREADS = Math.max(4, availableParallelism());

export interface LaneRequest {
  /** The job file to load. */
  readonly file: string;
  readonly executionId: string;
  readonly operation: Operation;
}

export type ThreadMessage =
  | { readonly id: number; readonly directive: Directive | undefined }
  | { readonly id: number; readonly error: string }
  | { readonly log: LogEntry };

interface Thread {
  readonly worker: Worker;
  isReserved?: boolean;
  readonly calls: Map<number, { resolve(directive: Directive | undefined): void; reject(error: unknown): void }>;
}

/** Fields may hold what cannot cross between threads or processes, such as a function. */
export function portableEntry(entry: LogEntry): LogEntry {
  return { ...entry, fields: entry.fields && (JSON.parse(displayJson(entry.fields)) as LogEntry["fields"]) };
}

/** Runs lanes on worker threads. A thread that dies fails its calls, and the next call starts another. */
export class LaneThreads {
  private readonly threads = new Set<Thread>();
  /** Lanes whose last call failed. Each runs alone next, so that one that kills its thread takes no other with it. */
  private readonly failedLanes = new Set<string>();
  private calls = 0;

  constructor(
    private readonly place: LocalPlace,
    private readonly log: LogSink,
  ) {}

  /** Undefined means that the job's files have been edited, so that only the caller still has the execution's code. */
  async perform(request: LaneRequest): Promise<Directive | undefined> {
    const lane = JSON.stringify(request);
    const isAlone = this.failedLanes.delete(lane);
    const [idlest] = [...this.threads].filter((each) => !each.isReserved).sort((a, b) => a.calls.size - b.calls.size);
    const mayShare = !isAlone && this.threads.size >= MAX_THREADS;
    const thread = idlest && (idlest.calls.size === 0 || mayShare) ? idlest : this.spawn();
    const id = this.calls++;
    thread.isReserved = isAlone;
    try {
      return await new Promise((resolve, reject) => {
        thread.calls.set(id, { resolve, reject });
        thread.worker.ref();
        thread.worker.postMessage({ ...request, id });
      });
    } catch (error) {
      this.failedLanes.add(lane);
      throw error;
    } finally {
      if (isAlone) thread.isReserved = false;
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.threads].map(({ worker }) => worker.terminate()));
  }

  private spawn(): Thread {
    const worker = new Worker(packageFile("dist/src/local/lane-thread.js"), { workerData: this.place });
    const thread: Thread = { worker, calls: new Map() };
    let crash: unknown;
    worker.on("message", (message: ThreadMessage) => {
      if ("log" in message) return this.log(message.log);
      const call = thread.calls.get(message.id);
      thread.calls.delete(message.id);
      if (thread.calls.size === 0) worker.unref();
      if ("error" in message) call?.reject(new Error(message.error));
      else call?.resolve(message.directive);
    });
    worker.on("error", (error) => (crash = error));
    worker.on("exit", (code) => {
      this.threads.delete(thread);
      for (const call of thread.calls.values())
        call.reject(crash ?? new Error(`a lane's thread exited with code ${code}`));
    });
    this.threads.add(thread);
    return thread;
  }
}
