import { FatalError } from "../../../core/errors.js";
import type { WriteResult } from "../../../core/model/writer.js";
import type { SqlColumn, SqlRow, SqlTable, WriteMode } from "./driver.js";
import { columnNamed, rowBatches } from "./row-batches.js";

export interface TableOptions<Item> {
  /** It must exist. */
  readonly table: string;
  /**
   * What becomes of a record whose key is in the table already: `insert` rejects it, `upsert` updates the row with the
   * fields that it has, and `ignore` counts it as filtered. @default "insert"
   */
  readonly mode?: WriteMode["mode"];
  /** The columns of a unique key. @default the primary key for `upsert`, and any unique key for `ignore` */
  readonly key?: string | readonly string[];
  /** By column, the field or the function that fills it. @default each field goes to the column of the same name */
  readonly columns?: Readonly<Record<string, (keyof Item & string) | ((item: Item) => unknown)>>;
}

export type TableLoader<Item> = (items: readonly Item[]) => Promise<WriteResult>;

/** Checks the options against the table, and gives what writes records to it inside the open transaction. */
export function tableLoader<Item>(table: SqlTable, options: TableOptions<Item>): TableLoader<Item> {
  const how = writeModeOf(table, options);
  const mapping = options.columns && Object.entries(options.columns);
  for (const [name] of mapping ?? []) columnNamed(table, name);
  const toRow = (item: Item): SqlRow => {
    const row: SqlRow = {};
    for (const [name, from] of mapping!) row[name] = typeof from === "function" ? from(item) : item[from];
    return row;
  };

  return async (items) => {
    let filtered = 0;
    for (const batch of rowBatches(table, mapping ? items.map(toRow) : items, how))
      filtered += await table.insert(batch, how);
    return { filtered };
  };
}

function writeModeOf(
  table: SqlTable,
  { mode = "insert", key }: Pick<TableOptions<unknown>, "mode" | "key">,
): WriteMode {
  if (mode === "insert" && key !== undefined) throw new FatalError('sqlWriter: `key` needs mode "upsert" or "ignore"');
  if (mode === "insert") return { mode };

  const wanted = key === undefined ? undefined : [key].flat().map((name) => columnNamed(table, name));
  const found = table.uniqueKeys.find(({ columns, isPrimary }) =>
    wanted
      ? columns.length === wanted.length && columns.every((column) => wanted.includes(column))
      : isPrimary || mode === "ignore",
  );
  if (found) return { mode, key: wanted || mode === "upsert" ? found.columns : undefined };

  const listed = (columns: readonly SqlColumn[]): string => `(${columns.map(({ name }) => name).join(", ")})`;
  const lack = wanted ? `unique key ${listed(wanted)}` : mode === "upsert" ? "primary key" : "unique key";
  const others = table.uniqueKeys.map(({ columns }) => listed(columns)).join(" or ");
  throw new FatalError(
    `table "${table.name}" has no ${lack}, which mode "${mode}" needs to find duplicates by; ` +
      `add one${others && `, or set \`key\` to ${others}`}`,
  );
}
