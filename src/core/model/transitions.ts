import { z } from "zod";
import { checkOptions, strictOptions } from "../options.js";

export type Ending =
  | { readonly ending: "end"; readonly exitStatus?: string }
  | { readonly ending: "fail"; readonly exitStatus?: string }
  | { readonly ending: "stop"; readonly restartAt?: string };

/** Maps exit-status patterns, where `*` is any text and `?` any one character, to a step's name or an ending. */
export type Transitions = Readonly<Record<string, string | Ending>>;

/** Completes the flow, even after a failure. */
export function end(exitStatus?: string): Ending {
  return { ending: "end", exitStatus };
}

/** Fails the flow. If a failure led here, a restart reruns the step that failed. */
export function fail(exitStatus?: string): Ending {
  return { ending: "fail", exitStatus };
}

const STOP_OPTIONS = strictOptions<Parameters<typeof stop>[0] & object>({ restartAt: z.string().optional() });

/** Stops the job. A restart goes on at `restartAt`, or else at the next step declared. */
export function stop(options: { readonly restartAt?: string } = {}): Ending {
  checkOptions("stop", options, STOP_OPTIONS);
  return { ending: "stop", restartAt: options.restartAt };
}

/** The transition that a step's result takes, if any. */
export function matchTransition(on: Transitions, failed: boolean, exitStatus: string): string | Ending | undefined {
  const patterns = Object.keys(on).sort(bySpecificity);
  const matches = (pattern: string): boolean => matchesPattern(pattern || "*", exitStatus);
  const candidates = failed
    ? [...patterns.filter((pattern) => !isCatchAll(pattern) && matches(pattern)), "FAILED"]
    : // Skips do not stop a step from counting as COMPLETED.
      [exitStatus, exitStatus === "COMPLETED_WITH_SKIPS" ? "COMPLETED" : exitStatus, ...patterns.filter(matches)];
  const found = candidates.find((pattern) => Object.hasOwn(on, pattern));
  return found === undefined ? undefined : on[found];
}

export function isCatchAll(pattern: string): boolean {
  return /^\**$/.test(pattern);
}

export function matchesPattern(pattern: string, text: string): boolean {
  const source = pattern
    .replace(/[.+^${}()|[\]\\]/g, "\\$&")
    .replace(/\*+/g, ".*")
    .replaceAll("?", ".");
  return new RegExp(`^${source}$`, "su").test(text);
}

/** Spring Batch's order: no `*` first, then more `*`, fewer `?`, longer, alphabetical. A catch-all comes last. */
function bySpecificity(a: string, b: string): number {
  const count = (pattern: string, wildcard: string): number => pattern.split(wildcard).length - 1;
  return (
    Number(isCatchAll(a)) - Number(isCatchAll(b)) ||
    Number(a.includes("*")) - Number(b.includes("*")) ||
    count(b, "*") - count(a, "*") ||
    count(a, "?") - count(b, "?") ||
    b.length - a.length ||
    (a < b ? -1 : 1)
  );
}
