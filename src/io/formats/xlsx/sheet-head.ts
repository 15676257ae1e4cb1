import type { Cell } from "../../schema/cell.js";
import { findHeader, HEADER_SEARCH_ROWS } from "../../schema/find-header.js";
import type { RecordOptions } from "../../schema/record-options.js";
import type { SheetMark, SheetRow } from "./sheet-scanner.js";
import type { Sheet, Workbook } from "./workbook.js";

/** What the first rows of a sheet show. */
export interface SheetHead {
  readonly sheet: Sheet;
  readonly columns: string[];
  /** The most values in any of them. */
  readonly width: number;
  /** After the header. Null where the records start at the top. */
  readonly body: SheetMark | null;
}

function isFilled(cell: Cell): boolean {
  return typeof cell !== "string" || cell.trim() !== "";
}

/** A row of nothing but spaces is no record. */
export function hasValue({ cells }: SheetRow): boolean {
  return cells.some(isFilled);
}

export function fitsUnder(columns: readonly string[], cells: readonly Cell[]): boolean {
  return cells.length <= columns.length || !cells.slice(columns.length).some(isFilled);
}

/** Gives undefined for an empty sheet. */
export async function readHead(book: Workbook, sheet: Sheet, options: RecordOptions): Promise<SheetHead | undefined> {
  const wanted = HEADER_SEARCH_ROWS + (options.titleRows ?? 0);
  let rows: SheetRow[] = [];
  for await (const batch of book.scan(sheet).batches()) {
    rows = rows.concat(batch.filter(hasValue)).slice(0, wanted);
    if (rows.length === wanted) break;
  }
  if (rows.length === 0) return undefined;
  const { columns, bodyStart } = findHeader(
    rows.map(({ cells }) => cells),
    options,
  );
  const last = rows[bodyStart - 1];
  const width = Math.max(...rows.map(({ cells }) => cells.filter(isFilled).length));
  return { sheet, columns, width, body: last ? { offset: last.offset, line: last.line } : null };
}
