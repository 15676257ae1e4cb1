// Each parser gives undefined for text that it cannot take exactly, the empty text included.

const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,3}))?$/;
const ZERO = 0x30;
const MINUS = 0x2d;
const POINT = 0x2e;
/** A double holds every number of this many digits. */
const SAFE_DIGITS = 15;
const TRUNCATED_DIGITS = 12;

/** A number in plain notation, with its trailing zeros: `+01.50` gives `1.50`, and `1e3` gives `1000`. */
export function parseDecimal(text: string): string | undefined {
  if (isPlainDecimal(text)) return text;
  const match = NUMBER.exec(text);
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  const point = whole.length + Number(exponent);
  const digits = "0".repeat(Math.max(-point, 0)) + (whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(point, 0)).replace(/^0+/, "") || "0";
  const after = digits.slice(Math.max(point, 0));
  return (sign === "-" && /[1-9]/.test(digits) ? "-" : "") + before + (after && `.${after}`);
}

export function parseInteger(text: string): number | undefined {
  const short = parseShortDigits(text);
  if (short !== undefined) return short;
  const value = Number(wholeDigits(text));
  return Number.isSafeInteger(value) ? value : undefined;
}

export function parseBigInt(text: string): bigint | undefined {
  const digits = wholeDigits(text);
  return digits === undefined ? undefined : BigInt(digits);
}

/** Refuses a number whose nearest double would not print the same digits. */
export function parseNumber(text: string): number | undefined {
  const exact = parseDecimal(text);
  if (exact === undefined) return undefined;
  const value = Number(exact);
  if (exact.length <= SAFE_DIGITS) return value;
  const digits = significantDigits(exact);
  if (digits === "") return 0;
  if (!Number.isFinite(value) || digits.length > 100) return undefined;
  // Programs print a double either in its shortest form or to a fixed length, as in 0.10000000000000001.
  const printed = [value.toExponential(), value.toExponential(digits.length - 1)];
  return printed.some((form) => significantDigits(form) === digits) ? value : undefined;
}

/** The digits of a whole number, however it is written: `12`, `12.00` or `1.2e1`. */
export function wholeDigits(text: string): string | undefined {
  const exact = parseDecimal(text);
  return exact === undefined || isTruncated(text) ? undefined : /^(-?\d+)(?:\.0+)?$/.exec(exact)?.[1];
}

/** A spreadsheet saves a number of 12 digits or more as `1.23457E+15`, and the other digits are gone. */
export function isTruncated(text: string): boolean {
  const [, , whole = "", fraction = "", exponent] = NUMBER.exec(text) ?? [];
  return Number(exponent) > fraction.length && whole.length + Number(exponent) >= TRUNCATED_DIGITS;
}

export function significantDigits(number: string): string {
  return /[1-9](?:\d*[1-9])?/.exec(number.replace(/\.|e.*/gi, ""))?.[0] ?? "";
}

/** A number if that loses nothing, and otherwise a bigint. */
export function exactInteger(whole: string | number | bigint): number | bigint {
  const value = Number(whole);
  return Number.isSafeInteger(value) ? value : BigInt(whole);
}

/** A number if that loses nothing; otherwise a bigint, or decimal text if it has a fraction. */
export function exactNumber(text: string): number | bigint | string {
  const value = Number(text);
  if (Number.isSafeInteger(value) && String(value) === text) return value;
  const canonical = canonicalNumber(text) ?? text;
  if (!canonical.includes(".")) return exactInteger(canonical);
  return canonicalNumber(String(value)) === canonical ? value : canonical;
}

/** One spelling for each number, with no exponent and no trailing zeros. */
export function canonicalNumber(text: string): string | undefined {
  const plain = parseDecimal(text);
  const trimmed = plain?.includes(".") ? plain.replace(/\.?0*$/, "") : plain;
  return trimmed === "-0" ? "0" : trimmed;
}

export function parseShortDigits(text: string): number | undefined {
  if (text.length === 0 || text.length > SAFE_DIGITS) return undefined;
  let value = 0;
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9) return undefined;
    value = value * 10 + digit;
  }
  return value;
}

/** True for the usual spellings that `parseDecimal` would leave as they are. */
export function isPlainDecimal(text: string): boolean {
  const first = text.charCodeAt(0) === MINUS ? 1 : 0;
  let point = text.length;
  for (let at = first; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code >= ZERO && code <= ZERO + 9) continue;
    if (code !== POINT || point < at || at === text.length - 1) return false;
    point = at;
  }
  return point > first && (text.charCodeAt(first) !== ZERO || point === 1);
}
