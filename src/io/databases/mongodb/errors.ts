import type { WriteError } from "mongodb";
import { BadRecordError } from "../../../core/errors.js";
import { displayJson } from "../../../core/json.js";

const TRANSIENT_NAME = /^Mongo(Network|ServerSelection|PoolCleared|WaitQueueTimeout|OperationTimeout)|^PoolCleared/;
const TRANSIENT_CODES = new Set<unknown>([
  ...[6, 7, 89, 262, 9001], // the network between the servers
  ...[91, 134, 189, 10107, 11600, 11602, 13435, 13436], // a shutdown or an election
  ...[24, 64, 112], // a lock timeout, a write concern timeout, a write conflict
  ...[43, 175, 237], // the cursor is gone, and the reader can open another
  ...["ECONNREFUSED", "ETIMEOUT", "ESERVFAIL"], // the DNS look-up of a mongodb+srv: URL
]);
// Listed, since a write error can also be the server's own, such as a full disk.
const DOCUMENT_CODES = new Set<unknown>([
  ...[121, 11000], // a validator, a unique index
  ...[2, 14, 28, 40, 52, 53, 54, 56, 57, 66], // a field's name, type or value
  ...[15, 10334, 17280, 17419, 17420], // too deep or too large
  ...[171, 16755, 16756, 17261, 17262], // a value that an index cannot take
]);

interface DriverError {
  readonly name?: string;
  readonly code?: unknown;
  readonly errorResponse?: unknown;
  readonly writeErrors?: WriteError[];
}

export const codeOf = (error: unknown): unknown => (error as DriverError | undefined)?.code;

export function isRetryable(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  const { name = "", code, errorResponse }: DriverError = error;
  // A bulk write wraps the network's error.
  return TRANSIENT_NAME.test(name) || TRANSIENT_CODES.has(code) || isRetryable(errorResponse);
}

/** The error of an ordered bulk write as a `BadRecordError`, if a document is to blame. */
export function refusedDocument(cause: unknown): BadRecordError | undefined {
  const refusal = (cause as DriverError).writeErrors?.[0];
  if (!refusal || !DOCUMENT_CODES.has(refusal.code)) return undefined;
  const details = refusal.errInfo?.details ? `: ${displayJson(refusal.errInfo.details)}` : "";
  return new BadRecordError(`${refusal.errmsg}${details}`, { index: refusal.index, cause });
}
