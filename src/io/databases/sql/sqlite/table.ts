import { BadRecordError, isBadRecord, messageOf } from "../../../../core/errors.js";
import { conflictClause } from "../conflict-clause.js";
import type { RowBatch, SqlColumn, SqlTable, UniqueKey, WriteMode } from "../driver.js";
import type { SqliteConnection } from "./connection.js";
import { quote } from "./statement-text.js";
import { affinityOf, type SqliteValue, toSqlite } from "./values.js";

// Binding costs far more than a call, so larger statements gain little, and they make a bad record costlier to find.
const ROWS_PER_STATEMENT = 128;
const MAX_VALUES = 32_766;

export interface TableFacts {
  readonly name: string;
  readonly columns: readonly SqlColumn[];
  readonly uniqueKeys: readonly UniqueKey[];
  readonly strict: boolean;
  readonly isView: boolean;
}

/** SQLite ignores the case of ASCII letters only. */
const foldCase = (name: string): string => name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

export class SqliteTable implements SqlTable {
  readonly name: string;
  readonly columns: readonly SqlColumn[];
  readonly path: string;
  readonly uniqueKeys: readonly UniqueKey[];
  readonly batchSize: number;
  private readonly columnsByName: ReadonlyMap<string, SqlColumn>;

  constructor(
    private readonly connection: () => SqliteConnection,
    private readonly facts: TableFacts,
  ) {
    this.name = facts.name;
    this.columns = facts.columns;
    this.path = quote(facts.name);
    this.uniqueKeys = facts.uniqueKeys;
    this.batchSize = Math.min(ROWS_PER_STATEMENT, Math.floor(MAX_VALUES / facts.columns.length));
    this.columnsByName = new Map(facts.columns.map((column) => [foldCase(column.name), column]));
  }

  column(name: string): SqlColumn | undefined {
    return this.columnsByName.get(foldCase(name));
  }

  // eslint-disable-next-line @typescript-eslint/require-await -- libsql is synchronous, and a throw must be a rejection
  async insert(batch: RowBatch, how: WriteMode): Promise<number> {
    const values = this.valuesOf(batch);
    const tail = conflictClause(batch.columns, how, quote);
    const inserted = this.insertTogether(batch, values, tail) ?? this.insertOneByOne(batch, values, tail);
    // SQLite does not count what a view's triggers insert.
    return this.facts.isView || how.mode === "upsert" ? 0 : batch.records.length - inserted;
  }

  /** Undefined, with nothing inserted, if a record is at fault or one statement cannot take them. */
  private insertTogether(
    { columns, records }: RowBatch,
    values: readonly SqliteValue[],
    tail: string,
  ): number | undefined {
    if (records.length === 1 || columns.length === 0) return undefined;
    const connection = this.connection();
    // Under ON CONFLICT FAIL a failed statement keeps its earlier rows.
    connection.exec("SAVEPOINT batch");
    try {
      const inserted = connection.run(this.insertSql(columns, records.length, tail), values);
      connection.exec("RELEASE batch");
      return inserted;
    } catch (error) {
      if (!isBadRecord(error) || !connection.inTransaction) throw error;
      connection.exec("ROLLBACK TO batch; RELEASE batch");
      return undefined;
    }
  }

  private insertOneByOne({ columns, records, offset }: RowBatch, values: readonly SqliteValue[], tail: string): number {
    const sql = this.insertSql(columns, 1, tail);
    let inserted = 0;
    for (let row = 0; row < records.length; row++) {
      try {
        inserted += this.connection().run(sql, values.slice(row * columns.length, (row + 1) * columns.length));
      } catch (cause) {
        if (!isBadRecord(cause)) throw cause;
        const column = this.columnNamedIn(cause.message);
        throw new BadRecordError(cause.message, { index: offset + row, column, cause: cause.cause });
      }
    }
    return inserted;
  }

  private insertSql(columns: readonly SqlColumn[], rows: number, tail: string): string {
    const into = `INSERT INTO ${this.path}`;
    if (columns.length === 0) return `${into} DEFAULT VALUES`;
    const row = `(${"?,".repeat(columns.length - 1)}?)`;
    return `${into} (${columns.map(({ name }) => quote(name)).join(",")}) VALUES ${`${row},`.repeat(rows - 1)}${row} ${tail}`;
  }

  private valuesOf({ columns, fields, records, offset }: RowBatch): SqliteValue[] {
    const cells = columns.map(({ name, type }, at) => ({
      column: name,
      field: fields[at] as string,
      affinity: affinityOf(type, this.facts.strict),
    }));
    const values: SqliteValue[] = [];
    records.forEach((record, row) => {
      for (const { column, field, affinity } of cells) {
        try {
          values.push(toSqlite(record[field], affinity));
        } catch (cause) {
          throw new BadRecordError(messageOf(cause), { index: offset + row, column, cause });
        }
      }
    });
    return values;
  }

  /** Reasons end in the column, as in "NOT NULL constraint failed: orders.amount". */
  private columnNamedIn(reason: string): string | undefined {
    const names = this.columns.map(({ name }) => name);
    return names.find((name) => [":", " column"].some((lead) => reason.endsWith(`${lead} ${this.name}.${name}`)));
  }
}
