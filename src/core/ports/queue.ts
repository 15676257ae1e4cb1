import type { Json } from "../json.js";
import type { DrivenExecution } from "./driver.js";

/** For a runtime whose executions each belong to a process. Without one, whoever finds a free place starts the next. */
export interface QueueRunner {
  /** Stands for this process as the owner of queued executions. */
  owner(): Promise<Json>;
  /** Has this process wait for the turn of a queued execution that it owns. */
  watch(execution: DrivenExecution): void;
  /**
   * Asked when it is an execution's turn: whether this process starts it, leaves that to another, or goes on to the
   * next in the queue. It may take over one whose owner has ended.
   */
  claim(execution: DrivenExecution): Promise<"start" | "wait" | "skip">;
  /** Takes over a queued execution if its owner has ended, whatever it was launched with. False if it has not. */
  takeOver(execution: DrivenExecution): Promise<boolean>;
  /** Set where whoever looks at a queued execution depends on it, as a parent job does. */
  readonly takesOverOnSight?: boolean;
}
