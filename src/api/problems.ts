// Errors as RFC 9457 problem documents.
import type { Context } from "hono";
import { STATUS_CODES } from "node:http";
import { hidePasswords, isPlatformError, isRefusal, isTransient, type RefusalStatus } from "../core/errors.js";

export const PROBLEM_TYPE = "application/problem+json";

const STATUSES = {
  USAGE: 400,
  INVALID_PARAMETERS: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  NO_SUCH_JOB: 404,
  NO_SUCH_SCHEDULE: 404,
  NO_SUCH_EXECUTION: 404,
  ALREADY_RUNNING: 409,
  ALREADY_COMPLETED: 409,
  RESTART_REFUSED: 409,
  ALREADY_UPLOADED: 409,
  TOO_LARGE: 413,
  UNSUPPORTED_MEDIA_TYPE: 415,
  INITIALIZATION_FAILED: 500,
  INTERNAL_ERROR: 500,
  UNAVAILABLE: 503,
} satisfies Record<RefusalStatus, number> & Record<string, number>;

type ProblemCode = keyof typeof STATUSES;

export const PROBLEM_CODES = Object.keys(STATUSES) as ProblemCode[];

/** An error in the HTTP request. What the operations refuse is a `RefusedError`. */
export class Problem extends Error {
  constructor(
    readonly code: ProblemCode,
    message: string,
  ) {
    super(message);
  }
}

export function problem(code: ProblemCode, detail: string, executionId?: string): Response {
  const status = STATUSES[code];
  const body = { type: "about:blank", title: STATUS_CODES[status], status, detail: hidePasswords(detail), code };
  return new Response(JSON.stringify({ ...body, executionId }), {
    status,
    headers: { "content-type": PROBLEM_TYPE, ...(status === 401 && { "www-authenticate": "Bearer" }) },
  });
}

/** What was not meant for the caller goes to the log alone. */
export function problemFor(error: unknown, log: (error: unknown) => void): Response {
  if (error instanceof Problem) return problem(error.code, error.message);
  if (isRefusal(error)) return problem(error.exitStatus, error.message, error.executionId);
  log(error);
  return isPlatformError(error) || isTransient(error)
    ? problem("UNAVAILABLE", "a service that chunkline needs has failed, and the server's log says why; try again")
    : problem("INTERNAL_ERROR", "the request failed, and the server's log says why");
}

export function notFound({ req }: Context): Response {
  return problem("NOT_FOUND", `there is no ${req.method} ${req.path}; /openapi.json lists the routes`);
}
