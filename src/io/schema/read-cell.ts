// One cell that holds a single value, as text or typed.
import { cellText, isKeyed, isList, SHEET_DIGITS, TypedCell, type Cell } from "./cell.js";
import type { CellRule } from "./cell-rule.js";
import type { Reading } from "./conventions.js";
import { isPlainDecimal, parseDecimal, parseNumber } from "./numbers.js";
import { Misfit, quickParser, readPlain, readText, tidied } from "./read-text.js";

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
