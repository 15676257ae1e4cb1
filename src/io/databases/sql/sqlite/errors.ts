import { BadRecordError, FatalError, messageOf, TransientError } from "../../../../core/errors.js";

// Primary result codes, from https://sqlite.org/rescode.html
const BUSY = 5;
const PASSING = new Set([BUSY, 6 /* LOCKED */, 15 /* PROTOCOL */]);
const RECORD_AT_FAULT = new Set([18 /* TOOBIG */, 19 /* CONSTRAINT */, 20 /* MISMATCH */]);
const ADVICE = new Map([
  [8 /* READONLY */, "allow writing to the file and its folder"],
  [13 /* FULL */, "free some space and run again"],
  [26 /* NOTADB */, "check the connection's URL"],
]);
/** A function in a CHECK, an index or a generated column met a bad value. These come under the generic code. */
const BAD_VALUE = /^(malformed JSON|integer overflow)$/;

function resultCode(error: unknown): number {
  return ((error as { rawCode?: number }).rawCode ?? 0) & 0xff;
}

export const isBusy = (error: unknown): boolean => resultCode(error) === BUSY;

export function classify(cause: unknown, path: string): Error {
  const code = resultCode(cause);
  const reason = messageOf(cause);
  if (RECORD_AT_FAULT.has(code) || BAD_VALUE.test(reason)) return new BadRecordError(reason, { cause });
  if (PASSING.has(code)) {
    return new TransientError(`${path}: ${reason}; end the transaction that another connection holds open`, { cause });
  }
  const advice = ADVICE.get(code);
  return new FatalError(`${path}: ${reason}${advice ? `; ${advice}` : ""}`, { cause });
}
