import { BadRecordError, FatalError, isBadRecord } from "../../../core/errors.js";
import type { StepContext } from "../../../core/model/context.js";
import type { UninferredItem } from "../../../core/model/step.js";
import type { Writer } from "../../../core/model/writer.js";
import { checkOptionNames, type OptionNames } from "../../../core/option-names.js";
import type { SqlSession } from "./driver.js";
import { ledgerOf } from "./ledger.js";
import { laneSession } from "./sessions.js";
import { existingTable, statementFor, type SqlText } from "./sql-text.js";
import { tableLoader, type TableLoader, type TableOptions } from "./table-loader.js";

interface ConnectionOption {
  /** A connection's name, not its URL. */
  readonly connection: string;
}

interface StatementOptions<Item> {
  /** Run once for each record, with `?` for each value. */
  readonly statement: SqlText;
  readonly values: (item: Item) => readonly unknown[];
}

export type SqlWriterOptions<Item = object> = ConnectionOption & (TableOptions<Item> | StatementOptions<Item>);

const TABLE_OPTIONS: OptionNames<ConnectionOption & TableOptions<object>> = {
  connection: true,
  table: true,
  mode: true,
  key: true,
  columns: true,
};
const STATEMENT_OPTIONS: OptionNames<ConnectionOption & StatementOptions<object>> = {
  connection: true,
  statement: true,
  values: true,
};

/**
 * Writes records to a database exactly once, even with no unique key: each chunk's checkpoint is committed with its
 * rows, in the table `chunkline_ledger`. A record that the database refuses is rejected with the database's reason.
 */
export function sqlWriter<Item = UninferredItem>(options: SqlWriterOptions<Item>): Writer<Item> {
  checkOptions(options);
  const sessionOf = (context: StepContext): Promise<SqlSession> => laneSession(context, options.connection, "writing");
  const ledger: Writer<Item>["ledger"] = async (context) => ledgerOf(await sessionOf(context));
  if ("statement" in options) {
    return {
      ledger,
      target: async (context) => (await sessionOf(context)).place,
      write: async (items, context) => runForEach(await sessionOf(context), options, items),
    };
  }

  // By session, because lanes on one thread may share a writer that was made outside the factory.
  const loaders = new WeakMap<SqlSession, TableLoader<Item>>();
  const loaderOf = async (context: StepContext): Promise<TableLoader<Item>> => {
    const session = await sessionOf(context);
    const loader =
      loaders.get(session) ?? tableLoader(await existingTable(session, options.connection, options.table), options);
    loaders.set(session, loader);
    return loader;
  };
  return {
    ledger,
    open: async (context) => void (await loaderOf(context)),
    target: async (context) => `table ${options.table} in ${(await sessionOf(context)).place}`,
    write: async (items, context) => (await loaderOf(context))(items),
  };
}

function checkOptions(given: object | undefined): void {
  const { connection, table, statement, values } = (given ?? {}) as Record<string, unknown>;
  const refuse = (need: string): never => {
    throw new FatalError(`sqlWriter needs ${need}, as in sqlWriter({ connection: "shop", table: "orders" })`);
  };
  checkOptionNames("sqlWriter", given ?? {}, { ...TABLE_OPTIONS, ...STATEMENT_OPTIONS });
  if (typeof connection !== "string" || connection === "") refuse("a connection");
  if (statement === undefined && (typeof table !== "string" || table === "")) refuse("a table");
  if (statement !== undefined && table !== undefined) refuse("either a statement or a table");
  if (statement !== undefined && typeof values !== "function") {
    throw new FatalError("sqlWriter needs `values` with a statement, such as (order) => [order.amount, order.id]");
  }
  if (statement === undefined) checkOptionNames("sqlWriter with a table", given!, TABLE_OPTIONS);
  else checkOptionNames("sqlWriter with a statement", given!, STATEMENT_OPTIONS);
}

async function runForEach<Item>(
  session: SqlSession,
  { connection, statement, values }: ConnectionOption & StatementOptions<Item>,
  items: readonly Item[],
): Promise<void> {
  const sql = statementFor(session, connection, statement);
  for (const [index, item] of items.entries()) {
    try {
      await session.query(sql, values(item));
    } catch (error) {
      throw isBadRecord(error)
        ? new BadRecordError(error.message, { index, column: error.column, cause: error.cause })
        : error;
    }
  }
}
