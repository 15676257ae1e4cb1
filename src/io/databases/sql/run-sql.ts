import type { JobContext, StepContext } from "../../../core/model/context.js";
import type { SqlRow } from "./driver.js";
import { laneSession, openSession } from "./sessions.js";
import { statementFor, type SqlText } from "./sql-text.js";

/**
 * Runs one statement, with `?` for each value, and gives its rows. It commits by itself, apart from any chunk, and a
 * task may run again after a crash, so make it safe to repeat.
 */
export async function runSql<Row = SqlRow>(
  context: JobContext | StepContext,
  connection: string,
  sql: SqlText,
  values: readonly unknown[] = [],
): Promise<Row[]> {
  const inLane = "use" in context;
  const session = await (inLane ? laneSession(context, connection, "statements") : openSession(context, connection));
  try {
    return (await session.query(statementFor(session, connection, sql), values)).rows as Row[];
  } finally {
    if (!inLane) await session.close();
  }
}
