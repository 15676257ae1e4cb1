import { causeChain, isRefusal, messageOf } from "../core/errors.js";
import { hasResultBegun, printJson, printProblem } from "./output.js";
import type { Session } from "./session.js";
import { usersFrame } from "./views/summary.js";

interface Ending {
  readonly status: string;
  readonly exitStatus: string;
  readonly exitCode: number;
}

/** Ends a command that has no execution's report to print. */
export class Interruption extends Error {
  constructor(
    message: string,
    readonly ending: Ending,
  ) {
    super(message);
  }
}

function endingOf(error: unknown): Ending {
  if (error instanceof Interruption) return error.ending;
  if (isRefusal(error)) return { status: "REFUSED", exitStatus: error.exitStatus, exitCode: error.exitCode };
  return { status: "FAILED", exitStatus: "FAILED", exitCode: 1 };
}

/** Says why a command ended without its result, and gives the exit code. It does not wait, as the process may be exiting. */
export function reportError(session: Session, error: unknown): number {
  const result = explainError(session, error);
  if (session.json && !hasResultBegun()) {
    // The notice has told what this would.
    printJson(session.results ? [...session.results, result] : result).catch(() => undefined);
  }
  return session.exitCode || result.exitCode;
}

/** Prints an error for people, and gives the JSON that stands in for an execution's report. */
export function explainError(session: Session, error: unknown): Ending & Readonly<Record<string, unknown>> {
  const ending = endingOf(error);
  const message = messageOf(error);
  const origin = causeChain(error).at(-1);
  const frame = origin instanceof Error ? usersFrame(origin.stack) : undefined;

  const details = [
    ...(frame === undefined ? [] : [`  ${frame}`]),
    ...(ending.exitStatus === "USAGE" ? ["See chunkline --help."] : []),
  ];
  printProblem([message, ...details].join("\n"));

  const { executionId = null, job = null } = session.subject;
  const blockedBy = isRefusal(error) ? error.executionId : undefined;
  return { executionId, job, ...ending, steps: [], error: message, blockedBy };
}
