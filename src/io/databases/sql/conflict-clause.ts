import type { SqlColumn, WriteMode } from "./driver.js";

/** What follows an INSERT of these columns, on SQLite and PostgreSQL. It passes over nothing but a duplicate key. */
export function conflictClause(
  columns: readonly SqlColumn[],
  { mode, key }: WriteMode,
  quote: (name: string) => string,
): string {
  if (mode === "insert") return "";
  const target = key ? `(${key.map(({ name }) => quote(name)).join(", ")})` : "";
  const updated =
    mode === "upsert" ? columns.filter((column) => !key?.includes(column)).map(({ name }) => quote(name)) : [];
  const action =
    updated.length > 0 ? `UPDATE SET ${updated.map((name) => `${name} = excluded.${name}`).join(", ")}` : "NOTHING";
  return `ON CONFLICT ${target} DO ${action}`;
}
