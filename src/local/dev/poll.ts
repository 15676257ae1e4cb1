import { setTimeout } from "node:timers/promises";

export interface Stoppable {
  /** Waits for the work in progress. */
  stop(): Promise<void>;
}

/** A large folder is looked at less often. */
const backOff = (tookMs: number): number => Math.max(300, Math.min(2_000, 3 * tookMs));

/**
 * Calls `work`, which must not throw, again and again. File system events would be quicker, but they are not sent for
 * network shares or some container mounts, and are lost when a folder is replaced.
 */
export function poll(work: (stopped: AbortSignal) => Promise<void>, pauseAfter = backOff): Stoppable {
  const controller = new AbortController();
  const { signal } = controller;
  const looping = (async (): Promise<void> => {
    while (!signal.aborted) {
      const startedAt = performance.now();
      await work(signal);
      await setTimeout(pauseAfter(performance.now() - startedAt), undefined, { signal }).catch(() => undefined);
    }
  })();
  return {
    stop() {
      controller.abort();
      return looping;
    },
  };
}
