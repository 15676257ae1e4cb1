import { parseDecimal } from "../../schema/numbers.js";

const MAX_DIGITS = 38;
const [MIN_EXPONENT, MAX_EXPONENT] = [-130, 125];

/** One spelling for each number, as DynamoDB keeps neither exponents nor trailing zeros. Undefined for no number. */
export function canonicalNumber(text: string): string | undefined {
  const plain = parseDecimal(text);
  const trimmed = plain?.includes(".") ? plain.replace(/\.?0*$/, "") : plain;
  return trimmed === "-0" ? "0" : trimmed;
}

export function digitsIn(canonical: string): number {
  return /[1-9](?:\d*[1-9])?/.exec(canonical.replace(".", ""))?.[0].length ?? 0;
}

/** Why DynamoDB cannot hold a number, if it cannot. */
export function numberFault(canonical: string): string | undefined {
  if (canonical.length <= MAX_DIGITS) return undefined;
  if (digitsIn(canonical) > MAX_DIGITS) return `has more than DynamoDB's ${MAX_DIGITS} significant digits`;
  const [whole = "", fraction = ""] = canonical.replace("-", "").split(".");
  const exponent = whole === "0" ? -1 - fraction.search(/[1-9]/) : whole.length - 1;
  return exponent < MIN_EXPONENT || exponent > MAX_EXPONENT
    ? "is outside DynamoDB's range, 1e-130 to 9.9e125"
    : undefined;
}

/** A number if that loses nothing; otherwise a bigint, or decimal text if it has a fraction. */
export function exactNumber(text: string): number | bigint | string {
  const value = Number(text);
  if (Number.isSafeInteger(value) && String(value) === text) return value;
  const canonical = canonicalNumber(text) ?? text;
  if (!canonical.includes(".")) return Number.isSafeInteger(value) ? value : BigInt(canonical);
  return canonicalNumber(String(value)) === canonical ? value : canonical;
}
