import { messageOf, PlatformError } from "../errors.js";
import type { Json } from "../json.js";

export interface DrivenExecution {
  readonly id: string;
  readonly job: string;
  /** What `reserve` gave for it. */
  readonly owner: Json;
}

export type Liveness =
  | { readonly state: "alive" }
  /** Stored, but its launcher may have died before starting it. Starting it again fixes that. */
  | { readonly state: "unstarted" }
  | { readonly state: "gone"; readonly reason: string };

/** What runs executions: this process, or Step Functions. */
export interface Driver {
  /** Called before an execution is stored. Gives what `probe` needs to find its runner from any process. */
  reserve(id: string, job: string): Promise<Json>;
  /** Undoes `reserve` for an execution that was not stored after all. */
  release(id: string): Promise<void>;
  /** Sets a stored execution going and returns at once. Safe to repeat. */
  start(execution: DrivenExecution): Promise<void>;
  probe(execution: DrivenExecution): Promise<Liveness>;
}

export async function callDriver<T>(call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    throw new PlatformError(messageOf(cause), { cause });
  }
}
