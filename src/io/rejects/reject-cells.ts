// How a value stands in a file of rejects, and how it is read back.
import type { SourceCell } from "../../core/model/reader.js";
import { parseRecord } from "../schema/parse-json.js";
import { TypedCell, type Cell } from "../schema/cell.js";
import { escapeFormula, unescapeFormula } from "../schema/formulas.js";

/** Whose types a column's values have. Without one they are all text. */
export type Typing = "json" | "sheet";

/** Digits that a spreadsheet would change on saving: it drops leading zeros, and keeps 15 digits. */
const FRAGILE_NUMBER = /^'*(?:0\d+|-?(?:\d[.,]?){16,})$/;

export function protect(text: string): string {
  const escaped = escapeFormula(text);
  return escaped === text && FRAGILE_NUMBER.test(text) ? `'${text}` : escaped;
}

export function unprotect(text: string): string {
  return text.startsWith("'") && FRAGILE_NUMBER.test(text) ? text.slice(1) : unescapeFormula(text);
}

export function writtenCell(cell: SourceCell, typing: Typing | undefined): string {
  if (cell === null) return "";
  if (typeof cell !== "string") return protect(cell.text);
  // Among typed values, text that looks like one is put in quotes.
  return protect(typing && typedCell(cell, typing) !== cell ? JSON.stringify(cell) : cell);
}

export function restoredCell(written: string, typing: Typing | undefined): Cell {
  const text = unprotect(written);
  return typing ? typedCell(text, typing) : text;
}

const SHEET_VALUES = [
  ["float", /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i],
  ["date", /^(?:\d{4}-\d\d-\d\d(?:T\d\d:\d\d:\d\d(?:\.\d+)?)?|-?\d{2,}:\d\d:\d\d(?:\.\d+)?)Z?$/],
  ["error", /^#[A-Z][A-Z0_/]*[!?]?$/],
] as const;

function typedCell(text: string, typing: Typing): Cell {
  const [kind] = (typing === "sheet" && SHEET_VALUES.find(([, pattern]) => pattern.test(text))) || [];
  if (kind) return new TypedCell(kind, text);
  // As a spreadsheet saves them.
  if (text === "TRUE" || text === "FALSE") return text === "TRUE";
  if (!/^\s*(?:[-\d"[{]|true|false|null)/.test(text)) return text;
  try {
    const [value, ...others] = Object.values(parseRecord(`{"value":${text}}`));
    return others.length === 0 ? value : text;
  } catch {
    return text;
  }
}
