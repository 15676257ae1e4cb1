// The numbers are those of the MySQL and MariaDB error references. SQLSTATE alone is too coarse: most are HY000.
import { BadRecordError, FatalError, messageOf, TransientError } from "../../../../core/errors.js";
import { NETWORK_ERROR } from "../server-session.js";

export interface Failure {
  readonly errno?: number;
  readonly code?: string;
  readonly sqlState?: string;
  readonly fatal?: boolean;
  readonly message: string;
}

export const DUPLICATE_KEY = [1062, 1586];

/** Data, constraints, a view's check option, and a trigger's SIGNAL. */
const RECORD_STATE = /^(?:22|23|44|45)/;
const RECORD_ERRORS = new Set([
  ...[1048, 1263, 1364, 1423], // no value for a column that needs one
  ...[1264, 1265, 1292, 1300, 1365, 1366, 1367, 1406, 1411, 1416, 1690], // a value that does not fit
  ...[1216, 1217, 1451, 1452], // a foreign key
  ...[1369, 3819], // a check
  ...[1118, 1526, 1591, 1748], // a row that is too large, or has no partition
  1644, // SIGNAL
]);
/** An ambiguous column name has a constraint's SQLSTATE, and an AUTO_INCREMENT that ran out has a value's. */
const NOT_THE_RECORD = new Set([1052, 167]);
const TRANSIENT_ERRORS = new Set([
  ...[1020, 1205, 1213], // a write conflict, a lock timeout, a deadlock
  ...[1040, 1203, 1226, 1461], // too many connections or prepared statements
  ...[1047, 1053, 1152, 1158, 1159, 1160, 1161, 1927, 4031], // a server or a connection that is closing
  ...[1317, 1969, 3024], // a statement that was interrupted
  ...[1792, 1836], // read-only
  1684, // another session is creating the table
  1615, // the table was altered under a prepared statement
]);
/** 1290 is any option that forbids a statement. */
const READ_ONLY = /read.only/i;

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^ER_ACCESS_DENIED|^ER_SECURE_TRANSPORT/, "check the user, the password and sslmode in the connection's URL"],
  [/ACCESS_DENIED/, "grant it to the connection's user"],
  [/^ER_BAD_DB/, "create it, or check the connection's URL"],
  [/^ER_NO_DB/, "name one in the connection's URL, as in mysql://user@host/shop"],
  [/^ER_(?:DISK|RECORD_FILE)_FULL/, "free some space on the server and run again"],
  [/CON_COUNT|USER_CONNECTIONS/, "lower the step's concurrency, or connect through a pooler"],
  [/^ER_UNKNOWN_SYSTEM_VARIABLE/, "check the names after set. in the connection's URL"],
  [/^HANDSHAKE_NO_SSL/, "turn TLS on at the server, or set sslmode=disable"],
  [/^HANDSHAKE_SSL/, "give the server's authority in sslrootcert, and connect by a name that its certificate holds"],
  [/^(?:ENOTFOUND|ECONNREFUSED)/, "check that the server is running at the URL's host and port"],
];

/** Whether a record is to blame. A warning has only a number. */
export function isRecordError({ errno = 0, sqlState = "" }: Failure): boolean {
  if (NOT_THE_RECORD.has(errno)) return false;
  return RECORD_ERRORS.has(errno) || DUPLICATE_KEY.includes(errno) || RECORD_STATE.test(sqlState);
}

function isRetryable({ errno = 0, code, fatal, message }: Failure): boolean {
  if (TRANSIENT_ERRORS.has(errno) || (errno === 1290 && READ_ONLY.test(message))) return true;
  // mysql2 gives no code for a command on a connection that has closed.
  if (code === undefined) return fatal === true && message.includes("closed state");
  if (code === "HANDSHAKE_SSL_ERROR") return /ECONNRESET|disconnected/.test(message);
  return code === "PROTOCOL_CONNECTION_LOST" || NETWORK_ERROR.test(code);
}

export function classify(failure: Failure, place: string): Error {
  // Not mysql2's own error, which carries the whole statement.
  const { errno, code = "", sqlState } = failure;
  const reason = failure.message === "" ? code : messageOf(failure.message);
  const cause = Object.assign(new Error(reason), { errno, code, sqlState });
  if (isRecordError(failure)) return new BadRecordError(reason, { column: columnOf(reason), cause });
  if (code === "PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED") {
    return new FatalError(`${place} takes this user's password only over TLS; set sslmode in the connection's URL`);
  }
  const advice = ADVICE.find(([codes]) => codes.test(code))?.[1];
  const message = `${place}: ${reason}${advice ? `; ${advice}` : ""}`;
  return new (isRetryable(failure) ? TransientError : FatalError)(message, { cause });
}

// Anchored, since a message may quote a value that looks like one of them.
const COLUMN_PATTERNS = [
  /for column (?:`[^`]*`\.)*[`']([^`']+)[`'] at row \d+$/,
  /^(?:Column|Field) '(.+)' (?:cannot be null|doesn't have a default value)$/,
  /^Cannot add or update a child row: .* FOREIGN KEY \(`([^`]+)`\)/,
];

function columnOf(reason: string): string | undefined {
  return COLUMN_PATTERNS.map((pattern) => pattern.exec(reason)?.[1]).find(Boolean);
}
