import { h, patch } from "./dom.js";
import { errorNotice } from "./widgets/notice.js";

const RETRY_MS = 3000;
export const IDLE_MS = 5000;

export interface Live {
  /** Says why, while updates fail. */
  readonly errorSlot: HTMLElement;
  readonly refresh: () => Promise<void>;
}

/** Calls `update` now, and again after the milliseconds that it gives, until `signal` ends the view. A hidden tab rests. */
export async function live(signal: AbortSignal, update: () => Promise<number | void>): Promise<Live> {
  const errorSlot = h("div", { class: "slot" });
  let timer: number | undefined;
  let queue = Promise.resolve();

  async function once(): Promise<void> {
    clearTimeout(timer);
    if (signal.aborted) return;
    let wait = RETRY_MS;
    try {
      wait = (await update()) ?? IDLE_MS;
      patch(errorSlot);
    } catch (error) {
      patch(errorSlot, errorNotice("Not up to date; trying again", error));
    }
    timer = window.setTimeout(wake, wait);
  }

  // One at a time, so that a slow answer never paints over a newer one.
  const refresh = (): Promise<void> => (queue = queue.then(once));
  const wake = (): void => void (document.hidden || refresh());
  document.addEventListener("visibilitychange", wake, { signal });
  await refresh();
  return { errorSlot, refresh };
}
