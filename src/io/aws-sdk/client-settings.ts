import { setTimeout } from "node:timers/promises";
interface ClientSettings {
  readonly maxAttempts: number;
  readonly requestHandler: { readonly connectionTimeout: number; readonly socketTimeout: number };
}

/**
 * For every AWS client. Left to itself, the SDK has no limit on connecting and bears minutes of silence, so a function
 * with no route to a service would hang until its timeout, and name no cause.
 */
export function clientSettings({ maxAttempts = 5, silenceMs = 15_000 } = {}): ClientSettings {
  return { maxAttempts, requestHandler: { connectionTimeout: 5_000, socketTimeout: silenceMs } };
}

/** Waits a random time that grows with the tries, so that concurrent callers fall out of step. */
export function backOff(tries: number): Promise<void> {
  return setTimeout(Math.random() * Math.min(2000, 20 * 2 ** tries));
}
