import { significantDigits } from "../../../schema/numbers.js";
import { refusal, unwrapped } from "./refusal.js";

export const DECIMAL = /^\s*([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?\s*$/i;
const NOT_FINITE = /^(?:NaN|-?Infinity)$/;
const TRUE = /^\s*(?:t|true|y|yes|on|1)\s*$/i;
const FALSE = /^\s*(?:f|false|n|no|off|0)\s*$/i;
const MAX_WHOLE_DIGITS = 131_072;
export const MAX_SCALE = 16_383;

/** `-?digits[.digits]`, or NaN, Infinity or -Infinity. */
export function plainDecimal(given: unknown): string {
  const value = unwrapped(given);
  const text = typeof value === "number" || typeof value === "bigint" ? String(value) : value;
  if (typeof text === "string" && NOT_FINITE.test(text)) return text;
  const parts = typeof text === "string" && DECIMAL.exec(text);
  if (!parts) throw refusal(value, "is not a number");
  const [, sign, whole = "", fraction = "", exponent = "0"] = parts;
  const point = whole.length + Number(exponent);
  const digits = whole + fraction;
  if (point > MAX_WHOLE_DIGITS || digits.length - point > MAX_SCALE) throw refusal(value, "has too many digits");
  const before = point > 0 ? digits.slice(0, point).padEnd(point, "0") : "0";
  const after = point < 0 ? "0".repeat(-point) + digits : digits.slice(point);
  return `${sign === "-" ? "-" : ""}${before}${after && "."}${after}`;
}

/** A server refuses too many digits before the point by itself, but rounds those after it. */
export function exactDecimal(value: unknown, scale: number): string {
  const plain = plainDecimal(value);
  const [whole = "", fraction = ""] = plain.split(".");
  const lost = scale < 0 ? whole.slice(scale) + fraction : fraction.slice(scale);
  if (!/[1-9]/.test(lost)) return plain;
  throw refusal(value, `would be rounded to ${scale} decimal places; round it in process, or widen the column`);
}

export function exactFloat(value: unknown, size: 4 | 8): number {
  if (typeof value === "number" && (size === 8 || Math.fround(value) === value)) return value;
  const text = plainDecimal(value);
  const number = size === 4 ? Math.fround(Number(text)) : Number(text);
  if (NOT_FINITE.test(text) || hasDigitsOf(number, text)) return number;
  throw refusal(value, "would be rounded; round it in process, or use a wider type such as numeric");
}

/** Whether a float, shown to as many significant digits as the text has, is that text. */
function hasDigitsOf(number: number, text: string): boolean {
  const digits = significantDigits(text);
  if (digits === significantDigits(String(number))) return Number.isFinite(number);
  return digits !== "" && digits.length <= 100 && significantDigits(number.toPrecision(digits.length)) === digits;
}

export function booleanOf(value: unknown): boolean {
  if (typeof value === "boolean") return value;
  const plain = unwrapped(value);
  const text = typeof plain === "object" ? "" : (plain as string).toString();
  if (TRUE.test(text) || FALSE.test(text)) return TRUE.test(text);
  throw refusal(value, "is neither true nor false");
}
