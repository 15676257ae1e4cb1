// DynamoDB requests are retried here. The SDK's own retries would hide whether an earlier try may have landed, leave
// out cancelled transactions, and draw on a quota that a throttled load soon spends.
import type { DynamoDB } from "@aws-sdk/client-dynamodb";
import { FatalError, isBadRecord, isFatal, isTransient, TransientError } from "../../core/errors.js";
import { clientSettings } from "./client-settings.js";
import { isBusy, isInterrupted, isRetryable } from "./errors.js";

export async function connectDynamoDb(silenceMs?: number): Promise<DynamoDB> {
  const { DynamoDB } = await import("@aws-sdk/client-dynamodb");
  return new DynamoDB(clientSettings({ maxAttempts: 1, silenceMs }));
}

export interface RetrySettings {
  /** How many tries may fail for any reason but a busy table. */
  readonly failedTries: number;
  /** Waits before the next try, or throws if it has waited enough. */
  wait(tries: number, cause: unknown): Promise<void>;
  explain(error: unknown): string;
}

/** Repeats a request while its errors are transient, and turns the SDK's errors into ours. */
export async function withRetries<T>(
  settings: RetrySettings,
  request: (mayHaveLanded: boolean) => Promise<T>,
): Promise<T> {
  let mayHaveLanded = false;
  for (let tries = 1, failures = 0; ; tries++) {
    try {
      return await request(mayHaveLanded);
    } catch (cause) {
      if (isBadRecord(cause) || isTransient(cause) || isFatal(cause)) throw cause;
      if (!isRetryable(cause)) throw new FatalError(settings.explain(cause), { cause });
      if (!isBusy(cause) && ++failures === settings.failedTries) {
        throw new TransientError(settings.explain(cause), { cause });
      }
      mayHaveLanded ||= isInterrupted(cause);
      await settings.wait(tries, cause);
    }
  }
}
