import type { Timing } from "../schedules/timing.js";

/** A service that delivers the firings of times set at run time. A local scheduler reads the repository instead. */
export interface SchedulerPort {
  /** Throws a `RefusedError` for a timing that the service cannot keep. */
  add(
    schedule: { readonly job: string; readonly name: string; readonly timeId: string },
    timing: Timing,
  ): Promise<void>;
  /** Safe to repeat. */
  remove(timeId: string, timing: Timing): Promise<void>;
}
