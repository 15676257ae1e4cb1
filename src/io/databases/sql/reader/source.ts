import { FatalError } from "../../../../core/errors.js";
import type { StepContext } from "../../../../core/model/context.js";
import type { SqlSession, SqlTable } from "../driver.js";
import { laneSession } from "../sessions.js";
import { existingTable, statementFor, type SqlText } from "../sql-text.js";

export type SourceOptions = {
  /** A connection's name, not its URL. */
  readonly connection: string;
} & (
  | { readonly table: string; readonly query?: undefined; readonly values?: undefined }
  | {
      /** One SELECT, with `?` for each value. */
      readonly query: SqlText;
      readonly values?: readonly unknown[];
      readonly table?: undefined;
    }
);

export interface Sql {
  readonly text: string;
  readonly values: readonly unknown[];
}

/** A table or a query, on the lane's session. */
export interface Source {
  readonly session: SqlSession;
  /** Names it in messages. */
  readonly place: string;
  readonly table?: SqlTable;
  /** Gives all its rows, in the query's own order. */
  readonly whole: Sql;
  /** What follows FROM, under the name `source`. It takes the values of `whole`. */
  readonly from: string;
}

export function checkSourceOptions(given: object | undefined): void {
  const { connection, table, query, values } = (given ?? {}) as Record<string, unknown>;
  const refuse = (need: string): never => {
    throw new FatalError(`sqlReader needs ${need}, as in sqlReader({ connection: "shop", table: "orders" })`);
  };
  if (typeof connection !== "string" || connection === "") refuse("a connection");
  if (query ? table !== undefined : typeof table !== "string" || table === "") refuse("either a table or a query");
  if (values !== undefined && !(query && Array.isArray(values))) {
    throw new FatalError("sqlReader takes `values` only with a query, as a list with one value for each ?");
  }
}

export function placeOf({ table, connection }: SourceOptions): string {
  return table === undefined ? `the query on connection "${connection}"` : `table "${table}"`;
}

export async function openSource(context: StepContext, options: SourceOptions): Promise<Source> {
  const session = await laneSession(context, options.connection, "reading");
  if (options.table !== undefined) {
    const table = await existingTable(session, options.connection, options.table);
    const whole = { text: `SELECT * FROM ${table.path}`, values: [] };
    return { session, table, whole, place: placeOf(options), from: `${table.path} AS source` };
  }
  const text = statementFor(session, options.connection, options.query).trimEnd().replace(/;$/, "");
  const whole = { text, values: options.values ?? [] };
  // The line break ends a closing comment.
  return { session, whole, place: placeOf(options), from: `(${text}\n) AS source` };
}
