import { randomUUID } from "node:crypto";
import { PlatformError, RefusedError } from "../core/errors.js";
import type { Operations, StartOptions } from "../core/operations/operations.js";
import { clientSettings } from "../io/aws-sdk/client-settings.js";
import { nameOf, reasonOf } from "../io/aws-sdk/errors.js";
import { remoteOperations, type ControlReply } from "../core/operations/remote.js";

/** Lambda sends nothing while a function works, and the control function may take five minutes. */
const SILENCE_MS = 330_000;

/** What Lambda sends, with status 200, for a function that failed. */
interface FunctionFailure {
  readonly errorType?: string;
  readonly errorMessage?: string;
}

/** The operations of a control function, which errors call `label`. */
export async function connectControl(
  controlFunction: string,
  label: string,
): Promise<{ remote: Operations; close: () => void }> {
  const { InvokeCommand, LambdaClient } = await import("@aws-sdk/client-lambda");
  const lambda = new LambdaClient(clientSettings({ maxAttempts: 8, silenceMs: SILENCE_MS }));

  const plain = remoteOperations(async (request) => {
    const failed = `${label} could not answer ${request.operation}`;
    const reply = await lambda
      .send(new InvokeCommand({ FunctionName: controlFunction, Payload: JSON.stringify(request) }))
      .catch((cause: unknown) => {
        throw new PlatformError(`${failed}: ${explain(cause)}`, { cause });
      });
    const payload = JSON.parse(reply.Payload?.transformToString() || "{}") as ControlReply & FunctionFailure;
    if (!reply.FunctionError) return payload;
    if (payload.errorType === "Function.ResponseSizeTooLarge") {
      throw new RefusedError("USAGE", `${failed}: the answer is over Lambda's 6 MB; ask with a smaller limit`);
    }
    throw new PlatformError(`${failed}: ${payload.errorMessage}`);
  });

  const remote: Operations = {
    ...plain,
    start: (job, params = {}, options) => plain.start(job, params, withIdempotencyKey(options)),
    startNext: (job, params = {}, options) => plain.startNext(job, params, withIdempotencyKey(options)),
    restart: (target, options) => plain.restart(target, withIdempotencyKey(options)),
  };
  return { remote, close: () => lambda.destroy() };
}

/** The SDK repeats a call whose reply was lost, and the repeat must not meet its own first try as a concurrent launch. */
function withIdempotencyKey(options: StartOptions = {}): StartOptions {
  return { ...options, idempotencyKey: options.idempotencyKey ?? randomUUID() };
}

function explain(error: unknown): string {
  const advice: Record<string, string> = {
    AccessDeniedException: "; give your role the stack's `grantStart`",
    TooManyRequestsException: "; lower the jobs' concurrency, or raise the account's Lambda quota",
  };
  return reasonOf(error) + (advice[nameOf(error)] ?? "");
}
