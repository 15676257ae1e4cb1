// Pieces of SQL that the statements on staging tables share.
import type { Sql, SqlSession } from "../driver.js";

/** Joins pieces in order. Text goes in as it is, so it must be SQL; values come only inside a `Sql`. */
export function sql(texts: TemplateStringsArray, ...pieces: readonly (Sql | string)[]): Sql {
  return joined(
    texts.flatMap((text, index) => [text, pieces[index] ?? ""]),
    "",
  );
}

export function joined(pieces: readonly (Sql | string)[], separator: string): Sql {
  return {
    text: pieces.map((piece) => (typeof piece === "string" ? piece : piece.text)).join(separator),
    values: pieces.flatMap((piece) => (typeof piece === "string" ? [] : piece.values)),
  };
}

export function value(given: unknown): Sql {
  return { text: "?", values: [given] };
}

export function allOf(conditions: readonly (Sql | string)[]): Sql {
  return conditions.length === 0 ? sql`1 = 1` : joined(conditions, " AND ");
}

/**
 * As EXISTS, but PostgreSQL then looks each row up by an index. With EXISTS it may hash the whole table for each chunk,
 * and with LIMIT 1 it may scan a staging table, of which it has no statistics, in the hope of an early match.
 */
export function lookUp(from: string, condition: Sql | string): Sql {
  return sql`(SELECT COUNT(*) FROM ${from} WHERE ${condition}) > 0`;
}

export async function changeRows(session: SqlSession, { text, values }: Sql): Promise<number> {
  return (await session.query(text, values)).changed;
}

export async function hasRows(session: SqlSession, from: Sql): Promise<boolean> {
  return (await session.query(`SELECT 1 AS found FROM ${from.text} LIMIT 1`, from.values)).rows.length > 0;
}

export async function countRows(session: SqlSession, from: Sql): Promise<number> {
  return Number((await session.query(`SELECT COUNT(*) AS n FROM ${from.text}`, from.values)).rows[0]!.n);
}
