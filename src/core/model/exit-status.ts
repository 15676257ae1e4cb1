import { causeChain, isExitError, REFUSAL_CODES } from "../errors.js";
import { childrenOf, type Job } from "./job.js";
import type { Result } from "./listeners.js";
import { matchesError } from "./policies.js";

export const WITH_SKIPS = "COMPLETED_WITH_SKIPS";
export const TIMED_OUT = "TIMED_OUT";

/** As the `timeout` command's. */
const TIMED_OUT_CODE = 124;
const NO_CODE = 96;
const BUILT_IN_CODES = new Map<string, number>(
  Object.entries({ COMPLETED: 0, [WITH_SKIPS]: 0, NOOP: 0, FAILED: 1, STOPPED: 3, ABANDONED: 1, ...REFUSAL_CODES }),
);

export function isBuiltInExitStatus(exitStatus: string): boolean {
  return BUILT_IN_CODES.has(exitStatus);
}

/** In any other job, TIMED_OUT is a custom exit status like the rest. */
export function isTimeout(job: Job, exitStatus: string): boolean {
  if (exitStatus !== TIMED_OUT) return false;
  return job.timeoutMs !== undefined || childrenOf(job).some((child) => isTimeout(child, exitStatus));
}

export function exitCodeOf(job: Job | undefined, status: Result["status"], exitStatus: string): number {
  const own = job?.exitCodes && Object.hasOwn(job.exitCodes, exitStatus) ? job.exitCodes[exitStatus] : undefined;
  const builtIn = job && isTimeout(job, exitStatus) ? TIMED_OUT_CODE : BUILT_IN_CODES.get(exitStatus);
  const code = own ?? builtIn ?? (exitStatus.startsWith("COMPLETED_") ? 0 : NO_CODE);
  return status === "FAILED" && code === 0 ? 1 : code;
}

/** The exit status that an error carries, or that the job maps it to. */
export function exitStatusOfError(job: Job, error: unknown): string {
  const mapped = Object.entries(job.errors ?? {}).find(([, matchers]) => matchesError([matchers].flat(), error));
  return causeChain(error).find(isExitError)?.exitStatus ?? mapped?.[0] ?? "FAILED";
}

const SEVERITY = ["COMPLETED", "NOOP", "STOPPED", "FAILED"];

/** Joins the exit statuses of branches or children as Spring Batch does: a custom one beats any built-in one. */
function mostSevere(a: string, b: string): string {
  const severity = (status: string): number => {
    const rank = SEVERITY.findIndex((prefix) => status.startsWith(prefix));
    return rank < 0 ? SEVERITY.length : rank;
  };
  return (severity(a) - severity(b) || (a > b ? 1 : -1)) > 0 ? a : b;
}

/** The result of work that ran side by side: the worst status, and the first failure. */
export function worstOf(a: Result, b: Result): Result {
  if (a.status === b.status) {
    return a.status === "FAILED" ? a : { status: a.status, exitStatus: mostSevere(a.exitStatus, b.exitStatus) };
  }
  return SEVERITY.indexOf(a.status) > SEVERITY.indexOf(b.status) ? a : b;
}
