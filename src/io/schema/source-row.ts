// What a reader puts in a reject, so that the record can be written out and read again.
import type { SourceCell, SourceRow } from "../../core/model/reader.js";
import { cellText, isKeyed, SHEET_DIGITS, TypedCell, type Cell } from "./cell.js";
import { conventionsOf, type KeyedPlan, type RecordPlan } from "./record-plan.js";

/** `cells` is undefined for a record that could not be split. */
export function sourceRow(columns: readonly string[], cells: readonly Cell[] | undefined, plan: RecordPlan): SourceRow {
  return {
    columns,
    cells: cells && Array.from(cells, (cell) => sourceCell(cell ?? undefined)),
    conventions: conventionsOf(plan),
  };
}

/** `record` is undefined if it could not be parsed. */
export function keyedSourceRow(record: Cell, plan: KeyedPlan): SourceRow {
  const shared = { keyed: plan.textOnly ? "text" : "typed", conventions: conventionsOf(plan) } as const;
  if (!isKeyed(record)) return { ...shared, columns: [] };
  // An empty cell stands for a key that the record lacks.
  const cells = Object.values(record).map((cell) => (cell === "" ? EMPTY_TEXT : sourceCell(cell)));
  return { ...shared, columns: Object.keys(record), cells };
}

const EMPTY_TEXT: SourceCell = { typed: "json", text: '""' };

function sourceCell(cell: Cell): SourceCell {
  if (cell === undefined || typeof cell === "string") return cell ?? null;
  if (!(cell instanceof TypedCell) || cell.kind === "number") {
    return { typed: "json", text: cell === null ? "null" : cellText(cell) };
  }
  // The shortest digits of the same number: 19.99 where a sheet stores 19.989999999999998.
  const shortest =
    cell.kind === "float" && cell.text.length > SHEET_DIGITS && /[.e]/i.test(cell.text)
      ? String(Number(cell.text))
      : cell.text;
  return { typed: "sheet", text: shortest };
}
