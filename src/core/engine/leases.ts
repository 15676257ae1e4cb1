import type { Lease } from "../repository/records.js";
import type { Directive } from "./protocol.js";
import type { Run } from "./run.js";

/** Work whose worker has died this often in a row, with nothing committed, would go on dying for ever. */
export const MAX_ATTEMPTS_WITHOUT_PROGRESS = 3;

/** A waiting state machine cannot see a stop, so it polls at least this often. */
const LONGEST_WAIT_MS = 60_000;

export function acquired(lease: Lease): Lease {
  return { ...lease, epoch: lease.epoch + 1, stalls: lease.stalls + 1 };
}

/** After a checkpoint, with the worker still at it. */
export function renewed(lease: Lease): Lease {
  return { epoch: lease.epoch, stalls: 0 };
}

export function waitUntil(run: Run, time: number | undefined): Directive {
  const milliseconds = Math.min(LONGEST_WAIT_MS, (time ?? 0) - run.runtime.clock.now());
  return milliseconds > 0 ? { next: "wait", milliseconds } : { next: "continue" };
}

export function noProgressMessage(where: string, advice: string): string {
  return `the worker died ${MAX_ATTEMPTS_WITHOUT_PROGRESS} times in a row ${where}, with nothing committed: it crashed, ran out of memory or ran out of time; ${advice}`;
}
