// How values and notes are written in a file of rejects, and how they are read back.
import { FatalError } from "../../core/errors.js";
import { isPlainObject } from "../../core/json.js";
import type { SourceCell, SourceRow } from "../../core/model/reader.js";
import { TypedCell, type Cell } from "../schema/cell.js";
import { escapeFormula, unescapeFormula } from "../schema/formulas.js";
import { parseRecord } from "../schema/parse-json.js";
import { REASON_COLUMN } from "../schema/reject-markers.js";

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

/** What the rejected records cannot tell by themselves. It stands in the reason's heading, which an edit leaves alone. */
export interface ReadingNotes extends Pick<SourceRow, "keyed" | "conventions"> {
  readonly typed?: Readonly<Record<string, Typing>>;
}

export function reasonHeading(notes: ReadingNotes): string {
  const told = Object.entries(notes).filter(([, value]) => Object.keys((value as object | undefined) ?? {}).length > 0);
  return told.length === 0 ? REASON_COLUMN : `${REASON_COLUMN} ${JSON.stringify(Object.fromEntries(told))}`;
}

export function notesIn(heading: string, place: string): ReadingNotes {
  let cause: unknown;
  try {
    const notes: unknown = JSON.parse(heading.slice(REASON_COLUMN.length).trim() || "{}");
    if (isPlainObject(notes)) return notes;
  } catch (error) {
    cause = error;
  }
  throw new FatalError(
    `${place}: the heading of ${REASON_COLUMN} says how to read the other columns, and it has been changed; ` +
      "copy it from a fresh `chunkline rejects --csv`",
    { cause },
  );
}
