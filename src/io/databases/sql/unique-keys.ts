import type { SqlColumn, SqlRow, UniqueKey } from "./driver.js";

/** From catalog rows of `index_name`, `column_name`, `is_primary` and `not_null`, in the order of each key's columns. */
export function uniqueKeysIn(rows: readonly SqlRow[], columns: readonly SqlColumn[]): UniqueKey[] {
  return [...new Set(rows.map((row) => row.index_name))].flatMap((index) => {
    const parts = rows.filter((row) => row.index_name === index);
    const found = parts.flatMap((row) => columns.find(({ name }) => name === row.column_name) ?? []);
    // A part that is an expression has no column.
    if (found.length < parts.length) return [];
    return { columns: found, isPrimary: Boolean(parts[0]!.is_primary), mayBeNull: parts.some((row) => !row.not_null) };
  });
}
