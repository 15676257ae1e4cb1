import { perform } from "../core/engine/engine.js";
import type { Directive } from "../core/engine/protocol.js";
import type { Runtime } from "../core/engine/runtime.js";
import { PlatformError } from "../core/errors.js";
import { createOperations } from "../core/operations/create-operations.js";
import type { Operations } from "../core/operations/operations.js";
import type { ExecutionReport } from "../core/operations/reports.js";
import type { LogSink } from "../core/ports/logger.js";
import type { StoreWrite } from "../core/ports/store.js";
import { LocalDriver } from "../local/local-driver.js";
import type { FakeClock } from "./fake-clock.js";
import { crashable, crashableJob, withMethods, type CrashableProcess } from "./crashable-job.js";

/** What outlives a process. */
export type Machine = Omit<Runtime, "driver" | "clock"> & { readonly clock: FakeClock };

/** The places where a test can step in. */
export interface Faults {
  write?(writes: readonly StoreWrite[], apply: () => Promise<boolean>, process: TestProcess): Promise<boolean>;
  operation?(perform: (deadline?: number) => Promise<Directive>): Promise<Directive>;
  taskReturned?(step: string, process: TestProcess): void;
}

/** The real engine and local driver, as one process that can be made to die. Only one runs on a machine at a time. */
export class TestProcess implements CrashableProcess {
  readonly operations: Operations;
  isDead = false;
  private readonly driver: LocalDriver;

  constructor(
    machine: Machine,
    private readonly faults: Faults = {},
  ) {
    const { clock } = machine;
    const jobs = new Map([...machine.jobs].map(([name, job]) => [name, crashableJob(job, this)]));
    const log: LogSink = (entry) => void (this.isDead || machine.log(entry));
    const held = new Set<string>();
    this.driver = new LocalDriver({
      jobs,
      log,
      locks: {
        take: (id) => Promise.resolve(void held.add(id)),
        release: (id) => void held.delete(id),
        isHeld: (id) => Promise.resolve(held.has(id)),
      },
      pause: (milliseconds) => (this.isDead ? Promise.resolve() : clock.pause(milliseconds)),
      perform: ({ id }, operation) => {
        const call = (deadline?: number): Promise<Directive> => perform(runtime, id, operation, deadline);
        return clock.during(() => faults.operation?.(call) ?? call());
      },
    });

    const transact = async (writes: readonly StoreWrite[]): Promise<boolean> => {
      const apply = (): Promise<boolean> => crashable(machine.store, this).transact(writes);
      return faults.write?.(writes, apply, this) ?? apply();
    };
    const store = withMethods(machine.store, (method, name) => (name === "transact" ? transact : method));
    const runtime: Runtime = {
      ...machine,
      jobs,
      log,
      driver: this.driver,
      store: crashable(store, this),
      storage: (job) => crashable(machine.storage(job), this),
    };
    this.operations = createOperations(runtime);
  }

  /** Gives the id of the execution launched, once nothing runs any more. */
  async run(...request: Parameters<Operations["start"]>): Promise<ExecutionReport["executionId"]> {
    try {
      return (await this.operations.start(...request)).executionId;
    } finally {
      await this.driver.idle();
    }
  }

  die(): never {
    this.isDead = true;
    // The engine takes this kind of error for the end of its operation: it unwinds, and handles no failure.
    throw new PlatformError("the process has crashed");
  }

  assertAlive(): void {
    if (this.isDead) this.die();
  }

  taskReturned(step: string): void {
    this.faults.taskReturned?.(step, this);
  }
}
