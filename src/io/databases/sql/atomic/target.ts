import { FatalError, messageOf } from "../../../../core/errors.js";
import { digest } from "../../../../core/ids.js";
import { canonicalJson, encodeValue } from "../../../../core/json.js";
import type { Sql, SqlColumn, SqlSession, SqlTable } from "../driver.js";
import { columnNamed } from "../row-batches.js";
import {
  constraintName,
  type ForeignKeys,
  STAGING_PREFIX,
  type TableDefinition,
  VERSION_PREFIX,
} from "../staging-dialect.js";
import { keyOf, type TableOptions, type Where } from "../table-loader.js";
import { allOf, sql } from "./sql.js";

/** The table that an atomic writer loads, and what it is to do there. Columns go by the table's own spelling. */
export class Target {
  readonly mode: NonNullable<TableOptions<unknown>["mode"]>;
  /** An upsert and a sync always have one. */
  readonly key: readonly string[] | undefined;
  readonly uniqueKeys: readonly (readonly string[])[];
  readonly where: Where;

  private constructor(
    readonly session: SqlSession,
    readonly table: SqlTable,
    readonly definition: TableDefinition,
    readonly foreignKeys: ForeignKeys,
    private readonly options: Omit<TableOptions<unknown>, "columns">,
  ) {
    const namesOf = (columns: readonly SqlColumn[]): string[] => columns.map(({ name }) => name);
    const key = keyOf(table, options);
    this.mode = options.mode ?? "insert";
    this.key = key && namesOf(key);
    this.uniqueKeys = table.uniqueKeys
      .toSorted((a, b) => Number(b.isPrimary) - Number(a.isPrimary))
      .map(({ columns }) => namesOf(columns));
    const where = Object.entries(options.where ?? {});
    const [unknown] = where.find(([name]) => !table.column(name)) ?? [];
    if (unknown !== undefined) {
      throw new FatalError(
        `sqlWriter: where.${unknown} is no column of table "${table.name}"; use one of ${namesOf(table.columns).join(", ")}`,
      );
    }
    this.where = Object.fromEntries(where.map(([name, given]) => [columnNamed(table, name).name, given]));
    // Throws if a column cannot hold its value.
    this.inScope(table.path);
  }

  static async of(session: SqlSession, table: SqlTable, options: Target["options"]): Promise<Target> {
    const definition = await table.definition();
    const withIncoming = options.mode === "replace" || options.mode === "sync";
    return new Target(session, table, definition, await table.foreignKeys({ withIncoming }), options);
  }

  /** Whether rows under `where` go if no record stands for them. */
  get deletes(): boolean {
    return this.mode === "replace" || this.mode === "sync";
  }

  /** Whether a key may come again, so that the last record wins. */
  get upserts(): boolean {
    return this.mode === "upsert" || this.mode === "sync";
  }

  /** The unique keys by which `ignore` knows a row. */
  get ignoredKeys(): readonly (readonly string[])[] {
    if (this.mode !== "ignore") return [];
    return this.key ? [this.key] : this.uniqueKeys;
  }

  get otherKeys(): readonly (readonly string[])[] {
    return this.uniqueKeys.filter((columns) => columns.join() !== this.key?.join());
  }

  stagingName(run: string): string {
    const { table, where = {} } = this.options;
    return `${STAGING_PREFIX}${run}_${digest(canonicalJson(encodeValue([table, where], "where"))).slice(0, 12)}`;
  }

  get versionColumn(): string {
    return `${VERSION_PREFIX}${digest(JSON.stringify(this.definition.copied)).slice(0, 12)}`;
  }

  column(alias: string, name: string): string {
    return `${alias}.${this.session.quote(name)}`;
  }

  inScope(alias: string, where = this.where): Sql {
    const conditions = Object.entries(where).map(([name, given]) => {
      if (given === null) return `${this.column(alias, name)} IS NULL`;
      try {
        return sql`${this.column(alias, name)} = ${this.table.parameter(columnNamed(this.table, name), given)}`;
      } catch (cause) {
        throw new FatalError(`sqlWriter: where.${name} does not suit table "${this.table.name}": ${messageOf(cause)}`);
      }
    });
    return allOf(conditions);
  }

  /** Two rows agree on these columns, as a unique key sees it. */
  same(columns: readonly string[], a: string, b: string): string {
    return columns.map((name) => `${this.column(a, name)} = ${this.column(b, name)}`).join(" AND ");
  }

  /** Two rows are one. A column that `where` sets to NULL counts as equal, which a unique key would not have. */
  sameKey(key: readonly string[], a: string, b: string): string {
    const part = (name: string): string =>
      this.where[name] === null ? `${this.column(a, name)} IS NULL` : this.same([name], a, b);
    return key.map(part).join(" AND ");
  }

  /** A database's message about the staging table, as it would read for the target. */
  inOwnNames(message: string, staging: string): string {
    const { constraints } = this.definition;
    return constraints
      .reduceRight((text, name, index) => text.replaceAll(constraintName(staging, index), () => name), message)
      .replaceAll(staging, () => this.table.name);
  }
}
