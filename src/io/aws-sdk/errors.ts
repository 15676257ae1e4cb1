// What an error from an AWS client means.
import { messageOf } from "../../core/errors.js";

const THROTTLED = /Throttl|SlowDown|ProvisionedThroughputExceeded|RequestLimitExceeded|TooManyRequests/;
const CONFLICT = /^(TransactionConflict|TransactionInProgress|ReplicatedWriteConflict)/;
const TRANSIENT =
  /^(TimeoutError|RequestTimeout|RequestTimeTooSkewed|OperationAborted|InternalError|InternalServerError)/;
const NETWORK = /^(ECONN|EPIPE|ETIMEDOUT|EHOST|ENET|EADDRNOTAVAIL|ENOTFOUND|EAI_AGAIN|ERR_STREAM_PREMATURE_CLOSE)/;
const BAD_CREDENTIALS = /^(ExpiredToken|InvalidToken|InvalidAccessKeyId|InvalidClientTokenId|UnrecognizedClient)/;

interface AwsError {
  readonly name?: string;
  readonly code?: string;
  readonly CancellationReasons?: readonly { readonly Code?: string }[];
  readonly $metadata?: {
    readonly httpStatusCode?: number;
    readonly clockSkewCorrected?: boolean;
    readonly credentialsInvalidated?: boolean;
  };
}

export const nameOf = (error: unknown): string => (error as AwsError).name ?? "";
export const statusOf = (error: unknown): number | undefined => (error as AwsError).$metadata?.httpStatusCode;

/** Why DynamoDB cancelled a transaction. Empty for any other error. */
export function cancellationReasons(error: unknown): string[] {
  const reasons = (error as AwsError).CancellationReasons ?? [];
  return reasons.map(({ Code = "None" }) => Code).filter((code) => code !== "None");
}

/** The service was busy and did nothing: it throttled the request, or another one held the same item. */
export function isBusy(error: unknown): boolean {
  const reasons = cancellationReasons(error);
  const names = reasons.length > 0 ? reasons : [nameOf(error)];
  return statusOf(error) === 429 || names.every((name) => THROTTLED.test(name) || CONFLICT.test(name));
}

/** The network or the service failed, and the request may or may not have been carried out. */
export function isInterrupted(error: unknown): boolean {
  return (statusOf(error) ?? 0) >= 500 || TRANSIENT.test(nameOf(error)) || NETWORK.test((error as AwsError).code ?? "");
}

/** Nothing was done, and a fresh signature will do: the process slept, or the SDK has corrected its clock or keys since. */
function wasSignedStale(error: unknown): boolean {
  const { clockSkewCorrected, credentialsInvalidated } = (error as AwsError).$metadata ?? {};
  return Boolean(clockSkewCorrected || credentialsInvalidated) || messageOf(error).startsWith("Signature expired");
}

export function isRetryable(error: unknown): boolean {
  return isBusy(error) || isInterrupted(error) || wasSignedStale(error);
}

/** The problem and its fix, if it lies in the caller's own settings. */
export function setupProblem(error: unknown): string | undefined {
  if (nameOf(error) === "CredentialsProviderError") return "no AWS credentials were found; sign in, or set AWS_PROFILE";
  if (BAD_CREDENTIALS.test(nameOf(error))) return "the AWS credentials are wrong or have expired; sign in again";
  return messageOf(error) === "Region is missing" ? "no AWS region is set; set AWS_REGION" : undefined;
}

export function reasonOf(error: unknown): string {
  return setupProblem(error) ?? messageOf(error);
}
