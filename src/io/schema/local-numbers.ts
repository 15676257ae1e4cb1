// Numbers as people write them, turned into the plain notation that numbers.ts reads.
import type { DecimalSeparator } from "./record-options.js";

const SIGN = "[+\\-−–]";
// A cent sign is left out: dropping it would change the amount.
const UNIT = "[A-Z]{0,2}(?![¢￠])\\p{Sc}|[A-Z]{3}|kr\\.?|zł|Kč|Fr\\.|%";
const FORMATTED = new RegExp(
  `^(${SIGN})?\\s?(${UNIT})?\\s?(${SIGN})?([.,]?\\d(?:[\\d.,'’\\s]*\\d)?[.,]?)([eE][+-]?\\d{1,3})?(${SIGN})?\\s?(${UNIT})?(${SIGN})?$`,
  "u",
);
const BRACKETED = /^([^\d(]*)\((.+)\)([^\d)]*)$/;
const BARE = /^-?\d+(?:[.,]\d+)*$/;
const THOUSANDS = /^[1-9]\d{0,2}([.,'’ \u00a0\u2009\u202f])\d{3}(?:\1\d{3})*$/;
const LAKHS = /^[1-9]\d?(?:,\d\d)+,\d{3}$/;
const MAX_LENGTH = 2000;

export interface LocalNumber {
  readonly sign: string;
  /** With their separators, which have no meaning yet. */
  readonly digits: string;
  readonly exponent: string;
  /** A currency, `%` or nothing. */
  readonly unit: string;
}

/** Takes the sign and the unit off a number. */
export function splitNumber(text: string): LocalNumber | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  if (BARE.test(text)) {
    const sign = text.startsWith("-") ? "-" : "";
    return { sign, digits: text.slice(sign.length), exponent: "", unit: "" };
  }
  const bracketed = BRACKETED.exec(text);
  const match = FORMATTED.exec((bracketed ? bracketed.slice(1).join("") : text).replace(/\s+(?!\d{3})/g, " ").trim());
  if (!match) return undefined;
  const [, first, before, second, digits = "", exponent = "", third, after, fourth] = match;
  const signs = [first, second, third, fourth, bracketed && "-"].filter(Boolean);
  const unit = before ?? after ?? "";
  if (signs.length > 1 || (before && after) || (/^[A-Z]{3}$/.test(unit) && !isCurrencyCode(unit))) return undefined;
  return { sign: signs.length === 0 || signs[0] === "+" ? "" : "-", digits, exponent, unit };
}

/** The number in plain notation, if it is well formed with this decimal separator. `12.5%` is `12.5e-2`. */
export function plainNumber(number: LocalNumber, separator: DecimalSeparator): string | undefined {
  const { sign, digits, exponent, unit } = number;
  const point = digits.indexOf(separator);
  const fraction = point < 0 ? "" : digits.slice(point + 1);
  let whole = point < 0 ? digits : digits.slice(0, point);
  if (/\D/.test(fraction) || (exponent && unit)) return undefined;
  if (/\D/.test(whole)) {
    if (exponent || !(THOUSANDS.test(whole) || LAKHS.test(whole))) return undefined;
    whole = whole.replace(/\D/g, "");
  }
  return sign + whole + (fraction && `.${fraction}`) + (unit === "%" ? "e-2" : exponent);
}

/** Each decimal separator with which the number is well formed, and what it then is. */
export function numberCandidates(number: LocalNumber): [DecimalSeparator, string][] {
  return ([".", ","] as const).flatMap((separator) => {
    const plain = plainNumber(number, separator);
    return plain === undefined ? [] : [[separator, plain] as [DecimalSeparator, string]];
  });
}

/** True for `1.234` as a program would write it. */
export function isPlainPoint(text: string): boolean {
  return /^[+-]?\d+\.\d+$/.test(text);
}

let currencyCodes: Set<string> | undefined;

function isCurrencyCode(code: string): boolean {
  return (currencyCodes ??= new Set(Intl.supportedValuesOf("currency"))).has(code);
}
