// One cell's text, read by its column's conventions.
import type { CellType } from "./cell-types.js";
import { ambiguity, unsettledColumn, type Reading } from "./conventions.js";
import { dateReadings, isoDate, paddedToIso } from "./local-dates.js";
import { isPlainPoint, numberReadings, plainNumber, splitNumber } from "./local-numbers.js";
import { quoted } from "./wording.js";

/** Why a cell does not fit, in words that follow it. */
export class Misfit {
  constructor(readonly complaint: string) {}
}

/** Without its padding and invisible marks, and with full-width digits and signs as ASCII ones. */
export function tidied(text: string): string {
  if (!/[\u200b-\uff19]/.test(text)) return text.trim();
  return text
    .replace(/[\u200b\u200e\u200f\u202a-\u202e]/g, "")
    .replace(/[\uff01-\uff1a]/g, (wide) => wide.normalize("NFKC"))
    .trim();
}

/** Reads the usual spellings, and leaves the rest to `readText` by giving undefined. */
export function quickParser(type: CellType, reading: Reading): (text: string) => unknown {
  const { parse, notation } = type;
  const { zone, dateOrder, decimalSeparator, plainPoint, unit } = reading;
  if (notation === undefined) return parse;
  if (notation === "date") {
    if (dateOrder === "DMY" || dateOrder === "MDY") return (text) => parse(paddedToIso(text, dateOrder), zone);
    return zone ? (text) => parse(text, zone) : parse;
  }
  if (unit === "%") return () => undefined;
  if (decimalSeparator ? decimalSeparator === "." : plainPoint && notation === "number") return parse;
  if (decimalSeparator === "," && notation === "number") {
    return (text) => (text.includes(".") ? undefined : parse(text.replace(",", ".")));
  }
  return type.parseDigits ?? ((text) => (text.includes(".") ? undefined : parse(text)));
}

/** Gives the value or a `Misfit`. Throws a `FatalError` if the text shows that the plan does not settle the column. */
export function readText(type: CellType, reading: Reading, text: string): unknown {
  if (type.notation === undefined) return readPlain(type, reading, text);
  const plain = type.notation === "date" ? plainDateOf(reading, text) : plainNumberOf(type, reading, text);
  return plain instanceof Misfit ? plain : readPlain(type, reading, plain);
}

export function readPlain(type: CellType, { zone }: Reading, text: string): unknown {
  return type.parse(text, zone) ?? new Misfit(type.complaint(text));
}

function plainDateOf(reading: Reading, text: string): string | Misfit {
  const { dateOrder, firstYear } = reading;
  const iso = dateOrder && isoDate(text, dateOrder, firstYear);
  if (iso) return iso;
  const readings = dateReadings(text, firstYear);
  const [first] = readings;
  if (!first) return text;
  if (!dateOrder) {
    if (readings.every(([, other]) => other === first[1])) return first[1];
    throw unsettledColumn(reading, "dateOrder", ambiguity(text, readings));
  }
  const complaint = `does not fit the column's dateOrder, "${dateOrder}"`;
  if (reading.orderStated || reading.strays?.includes(text)) return new Misfit(complaint);
  // If the order changes here, the ambiguous dates around this one would be misread.
  throw unsettledColumn(reading, "dateOrder", `${quoted(text)} does not fit "${dateOrder}", the order of earlier rows`);
}

function plainNumberOf(type: CellType, reading: Reading, text: string): string | Misfit {
  const { decimalSeparator, plainPoint } = reading;
  const number = splitNumber(text);
  if (!number) return new Misfit(type.complaint(""));
  if (number.unit === "%" && type.notation === "whole") return new Misfit(type.complaint(""));
  if (!fitsUnit(number.unit, reading.unit) && /[1-9]/.test(number.digits)) {
    return new Misfit(`is not in the unit of the column's other numbers (${reading.unit || "none"})`);
  }
  const plain = decimalSeparator && plainNumber(number, decimalSeparator);
  if (plain) return plain;

  const readings = numberReadings(number);
  const [first, second] = readings;
  if (!first) return new Misfit(type.complaint(""));
  // A cell that is wrong whichever way it is read says nothing against the plan.
  const valid = readings.filter(([, other]) => type.parse(other) !== undefined);
  if (valid.length === 0) return first[1];
  if (decimalSeparator) return new Misfit(`does not fit the column's decimalSeparator, "${decimalSeparator}"`);
  if (second && second[1] !== first[1]) {
    if (plainPoint && isPlainPoint(text) && (type.notation === "number" || valid.length < 2)) return first[1];
    if (valid.length < 2)
      return new Misfit("is a whole number only if it has a thousands separator; set decimalSeparator");
    throw unsettledColumn(reading, "decimalSeparator", ambiguity(text, readings));
  }
  if (first[0] === "." || !plainPoint) return first[1];
  if (plainPoint === "allowed") return new Misfit(`does not fit the column's decimalSeparator, "."`);
  throw unsettledColumn(
    reading,
    "decimalSeparator",
    `${quoted(text)} follows rows that were read with a decimal point`,
  );
}

function fitsUnit(unit: string, planned: string | undefined): boolean {
  if (planned === undefined || unit === planned) return true;
  return unit !== "%" && planned !== "%" && (unit === "" || planned === "");
}
