import { hasToJson, jsonText } from "../../../output/json-text.js";
import { isoTime } from "../../../output/iso-time.js";
import { exactInteger, significantDigits } from "../../../schema/numbers.js";
import { DECIMAL } from "../values/numbers.js";

/** What libsql can bind. Anything else, a boolean included, aborts the process. It binds every number as a float. */
export type SqliteValue = string | number | bigint | Uint8Array | null;

/** How a column converts what it is given. INTEGER affinity stores values just as NUMERIC does. */
export type Affinity = "text" | "numeric" | "real" | "none";

const UNSTORABLE_CHARACTER = /[\0\p{Surrogate}]/u;

/** The rules of https://sqlite.org/datatype3.html#determination_of_column_affinity, in their order. */
export function affinityOf(declaredType: string, strict: boolean): Affinity {
  if (/INT/i.test(declaredType)) return "numeric";
  if (/CHAR|CLOB|TEXT/i.test(declaredType)) return "text";
  if (/BLOB|^$/i.test(declaredType) || (strict && /^ANY$/i.test(declaredType))) return "none";
  return /REAL|FLOA|DOUB/i.test(declaredType) ? "real" : "numeric";
}

/** The value to bind, so that the column keeps it unchanged. Throws, with the reason, if it cannot. */
export function toSqlite(value: unknown, affinity: Affinity): SqliteValue {
  switch (typeof value) {
    case "string":
      return fromText(value, affinity);
    case "number":
      if (Number.isNaN(value)) throw new RangeError("SQLite would store NaN as NULL");
      if (affinity === "text") return String(value);
      return affinity === "none" && Number.isSafeInteger(value) ? BigInt(value) : value;
    case "bigint":
      return fromInteger(value, affinity);
    case "boolean":
      return affinity === "text" ? String(value) : BigInt(value);
    case "undefined":
      return null;
    case "object":
      if (value === null || value instanceof Uint8Array) return value;
      if (value instanceof Date) return isoTime(value);
      return hasToJson(value) ? toSqlite(value.toJSON(), affinity) : jsonText(value, 1);
    default:
      throw new TypeError(`a ${typeof value} cannot be stored`);
  }
}

function fromInteger(value: bigint, affinity: Affinity): SqliteValue {
  if (affinity === "text") return String(value);
  if (affinity === "real") return fromText(String(value), affinity);
  if (BigInt.asIntN(64, value) !== value) throw wouldRound(String(value));
  return value;
}

function fromText(text: string, affinity: Affinity): SqliteValue {
  if (UNSTORABLE_CHARACTER.test(text)) {
    throw new RangeError(
      "the text holds a NUL character or half a surrogate pair, and would not read back whole; " +
        "remove it in process, or pass the bytes as a Buffer",
    );
  }
  if (affinity === "text" || affinity === "none") return text;

  // Such a column turns text that looks like a number into one, and keeps any other text as it is.
  const parts = DECIMAL.exec(text);
  if (!parts) return text;
  const [, sign, whole, fraction = "", exponent] = parts;
  if (affinity === "numeric" && !exponent && !/[1-9]/.test(fraction)) {
    return fromInteger(BigInt(`${sign}0${whole}`), affinity);
  }
  const number = Number(text);
  // A large float in a numeric column becomes the integer of its exact value, not that of its shortest spelling.
  const becomesInteger = affinity === "numeric" && Number.isInteger(number) && Math.abs(number) < 2 ** 63;
  const readBack = String(becomesInteger ? BigInt(number) : number);
  if (!Number.isFinite(number) || significantDigits(readBack) !== significantDigits(text)) throw wouldRound(text);
  return number;
}

function wouldRound(number: string): RangeError {
  return new RangeError(`SQLite would round ${number}; keep such numbers as text, in a column declared TEXT`);
}

export function fromSqlite(value: unknown): unknown {
  if (typeof value === "bigint") return exactInteger(value);
  return value instanceof ArrayBuffer ? Buffer.from(value) : value;
}
