// The SQL of reading in a key's order. Only the database ever compares keys, so its collations hold.
import type { Json } from "../../../../core/json.js";
import type { SqlRow } from "../driver.js";
import type { Source, Sql } from "./source.js";
import { fromStored, toStored } from "./stored-values.js";

/** The types of MySQL whose values, bound back as they were read, would not compare as they sort. */
export type Binding = "decimal" | "datetime" | "float" | "ordinal";

export type KeyColumn = { readonly name: string; readonly binding?: Binding };

/** One row's key, a stored value for each column. */
export type KeyValue = readonly Json[];

export type KeyRange = { readonly after?: KeyValue; readonly upTo?: KeyValue };

const ordinalName = (index: number): string => `chunkline_ordinal_${index}`;

export class Keyset {
  /** Quoted, and qualified, or SQLite would take an unknown name for text. */
  readonly columns: readonly string[];
  private readonly ordinals: readonly string[];

  constructor(
    readonly source: Source,
    readonly key: readonly KeyColumn[],
  ) {
    this.columns = key.map(({ name }) => `source.${source.session.quote(name)}`);
    this.ordinals = key.flatMap(({ binding }, index) =>
      binding === "ordinal" ? `${this.columns[index]} + 0 AS ${ordinalName(index)}` : [],
    );
  }

  /** Runs a SELECT on the source. `rest` follows its FROM. */
  async select(list: readonly string[], rest = "", values: readonly unknown[] = []): Promise<SqlRow[]> {
    const { session, from, whole } = this.source;
    const sql = `SELECT ${list.join(", ")} FROM ${from} ${rest}`;
    return (await session.query(sql, [...whole.values, ...values])).rows;
  }

  /** A range's first rows. Once their keys are taken, pass them to `withoutOrdinals`. */
  page(range: KeyRange, limit: number): Promise<SqlRow[]> {
    return this.inOrder(["source.*"], range, `LIMIT ${limit}`);
  }

  async keyAt(range: KeyRange, offset: number): Promise<KeyValue | undefined> {
    const [row] = await this.inOrder(this.columns, range, `LIMIT 1 OFFSET ${offset}`);
    return row && this.keyOf(row);
  }

  async lastKey(): Promise<KeyValue | undefined> {
    const order = this.columns.map((column) => `${column} DESC`).join(", ");
    const [row] = await this.select([...this.columns, ...this.ordinals], `ORDER BY ${order} LIMIT 1`);
    return row && this.keyOf(row);
  }

  keyOf(row: SqlRow): KeyValue {
    return this.key.map(({ name, binding }, index) => toStored(row[binding === "ordinal" ? ordinalName(index) : name]));
  }

  withoutOrdinals(rows: SqlRow[]): SqlRow[] {
    for (const [index, { binding }] of this.key.entries()) {
      if (binding === "ordinal") for (const row of rows) delete row[ordinalName(index)];
    }
    return rows;
  }

  private inOrder(list: readonly string[], { after, upTo }: KeyRange, limit: string): Promise<SqlRow[]> {
    const bounds = [after && this.compared(">", after), upTo && this.compared("<=", upTo)].filter((sql) => !!sql);
    const where = bounds.length > 0 ? `WHERE ${bounds.map(({ text }) => text).join(" AND ")}` : "";
    const values = bounds.flatMap((bound) => bound.values);
    return this.select([...list, ...this.ordinals], `${where} ORDER BY ${this.columns.join(", ")} ${limit}`, values);
  }

  private compared(operator: ">" | "<=", key: KeyValue): Sql {
    const parts = key.map((stored, index) => parameter(fromStored(stored), this.key[index]!.binding));
    if (this.source.session.dialect !== "mysql") {
      const text = `(${this.columns.join(", ")}) ${operator} (${parts.map((part) => part.text).join(", ")})`;
      return { text, values: parts.flatMap((part) => part.values) };
    }
    // MySQL would scan the index from its start for a comparison of rows.
    const from = (index: number): Sql => {
      const column = this.columns[index]!;
      const { text, values } = parts[index]!;
      if (index === parts.length - 1) return { text: `${column} ${operator} ${text}`, values };
      const rest = from(index + 1);
      return {
        text: `(${column} ${operator.charAt(0)} ${text} OR (${column} = ${text} AND ${rest.text}))`,
        values: [...values, ...values, ...rest.values],
      };
    };
    return from(0);
  }
}

function parameter(value: unknown, binding: Binding | undefined): Sql {
  switch (binding) {
    case "decimal": // As text it would be compared as a float.
      return { text: `CAST(? AS DECIMAL(65, ${String(value).split(".")[1]?.length ?? 0}))`, values: [value] };
    case "datetime":
      return { text: "?", values: [String(value).replace("T", " ").replace("Z", "")] };
    case "float":
      return { text: "?", values: [Math.fround(value as number)] };
    default:
      return { text: "?", values: [value] };
  }
}
