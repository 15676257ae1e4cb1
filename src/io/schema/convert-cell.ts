// One cell that holds a single value, as text or typed.
import type { CellRule } from "./cell-rule.js";
import type { CellType } from "./cell-types.js";
import { cellText, isKeyed, isList, SHEET_DIGITS, TypedCell, type Cell } from "./cell.js";
import { ambiguity, unsettledColumn, type Reading } from "./conventions.js";
import { dateReadings, isoDate, paddedToIso } from "./local-dates.js";
import { isPlainPoint, numberReadings, plainNumber, splitNumber } from "./local-numbers.js";
import { quoted } from "./messages.js";
import { isPlainDecimal, parseDecimal, parseNumber } from "./numbers.js";

const LONG_WHOLE = /^-?\d{16,}$/;

/** Gives a function from a cell that is not empty to its value, or to a `Misfit`. */
export function cellReader(rule: CellRule, reading: Reading): (cell: Cell) => unknown {
  const { type } = rule;
  const quick = quickParser(type, reading);
  const isNumeric = type.notation === "number" || type.notation === "whole";
  return (cell) => {
    if (typeof cell === "string") return quick(cell) ?? readText(type, reading, tidied(cell));
    if (isList(cell) || isKeyed(cell)) return new Misfit("is not a single value");
    const text = cellText(cell);
    if (cell instanceof TypedCell) {
      if (cell.kind === "error") return new Misfit("is an error that the spreadsheet left in the cell");
      if (cell.kind === "date") return readPlain(type, reading, text);
      if (cell.kind === "float" && !rule.untyped) {
        if (type.isFloat) return withoutNoise(Number(cell.text));
        if (type.notation !== "number" && mayBeCutShort(cell.text, text)) {
          return new Misfit(`may have lost digits, as a spreadsheet keeps only ${SHEET_DIGITS}; store it as text`);
        }
      }
    }
    if (type.notation === "date") return readText(type, reading, text);
    // A typed number is exact as it stands, exponent and all, and owes nothing to the column's text.
    return readPlain(type, reading, isNumeric ? (parseDecimal(text) ?? text) : text);
  };
}

/** Reads a spreadsheet's usual numbers and dates, and leaves the rest to `cellReader` by giving undefined. */
export function quickTyped(rule: CellRule, { zone }: Reading): (cell: Cell) => unknown {
  const { parse, parseDigits, notation, isFloat } = rule.type;
  if (rule.options || rule.container || rule.untyped) return () => undefined;
  if (notation === "date") return (cell) => parse(textOf(cell, "date"), zone);
  if (parseDigits) return (cell) => parseDigits(textOf(cell, "float"));
  if (notation !== "number") return () => undefined;
  return (cell) => {
    const text = textOf(cell, "float");
    if (!isShownAsStored(text)) return undefined;
    return isFloat ? Number(text) : parse(text);
  };
}

/** Empty for a cell of another kind, which no parser takes. */
function textOf(cell: Cell, kind: TypedCell["kind"]): string {
  return cell instanceof TypedCell && cell.kind === kind ? cell.text : "";
}

/** Too short to hold noise, and with no zeros to drop. */
function isShownAsStored(text: string): boolean {
  return text.length <= SHEET_DIGITS && isPlainDecimal(text) && !(text.endsWith("0") && text.includes("."));
}

/** The value for a field that takes anything. A number that a double would round stays as its digits. */
export function plainValue(cell: Cell): unknown {
  if (cell instanceof TypedCell) return (cell.kind === "number" ? parseNumber(cell.text) : undefined) ?? cellText(cell);
  if (isList(cell)) return cell.map(plainValue);
  return isKeyed(cell) ? Object.fromEntries(Object.entries(cell).map(([key, item]) => [key, plainValue(item)])) : cell;
}

/** A sum that is a hair from a short number, as 0.1 + 0.2 is, means that number. A third keeps all its digits. */
function withoutNoise(value: number): number | Misfit {
  if (!Number.isFinite(value)) return new Misfit("is not a number");
  if (Number.isInteger(value)) return value + 0;
  const shown = Number(value.toPrecision(SHEET_DIGITS));
  return shown === Number(value.toPrecision(SHEET_DIGITS - 2)) ? shown : value;
}

/** A spreadsheet turns the digits after the fifteenth into zeros. Only digits written out beyond that are sure. */
function mayBeCutShort(stored: string, shown: string): boolean {
  return LONG_WHOLE.test(shown) && (stored !== shown || !/[1-9]/.test(shown.replace("-", "").slice(SHEET_DIGITS)));
}

// One cell's text, read by its column's conventions.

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
