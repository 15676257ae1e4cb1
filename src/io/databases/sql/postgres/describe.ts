import { foldCase, quote, type TableDescription, uniqueKeysIn } from "../base-table.js";
import type { SqlRow } from "../driver.js";
import type { PostgresConnection } from "./connection.js";
import type { PostgresColumn } from "./copy-data.js";
import { encoderFor } from "./types/column-encoder.js";

export interface PostgresDescription extends TableDescription<PostgresColumn> {
  /** COPY refuses views and row-level security, and ignores rules. */
  readonly takesCopy: boolean;
}

// A view's column counts as having a default, since the column behind it may have one.
const DESCRIBE = `
  SELECT c.relname, n.nspname, a.attname, a.attnotnull, s.modifier, s.is_array,
    c.relkind IN ('r', 'p') AND NOT row_security_active(c.oid)
      AND NOT EXISTS (SELECT FROM pg_rewrite WHERE ev_class = c.oid AND ev_type = '3') AS takes_copy,
    format_type(a.atttypid, a.atttypmod) AS declared, format_type(s.cast_type, -1) AS cast_type,
    a.atthasdef OR a.attidentity <> '' OR own.typdefault IS NOT NULL OR c.relkind = 'v' AS has_default,
    CASE WHEN t.typtype = 'e' THEN 'enum' WHEN t.typnamespace = 'pg_catalog'::regnamespace THEN t.typname ELSE '' END AS stored
  FROM pg_class c
  JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
  JOIN pg_type own ON own.oid = a.atttypid
  CROSS JOIN LATERAL (
    WITH RECURSIVE layer(type, modifier, is_array, cast_type, depth) AS (
      SELECT a.atttypid, a.atttypmod, false, a.atttypid, 0
      UNION ALL
      SELECT CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END, greatest(modifier, typtypmod),
        is_array OR typtype <> 'd', CASE WHEN typtype = 'd' AND NOT is_array THEN typbasetype ELSE cast_type END, depth + 1
      FROM layer JOIN pg_type ON oid = type WHERE typtype = 'd' OR typinput = 'array_in'::regproc
    ) SELECT * FROM layer ORDER BY depth DESC LIMIT 1
  ) s
  JOIN pg_type t ON t.oid = s.type
  WHERE c.oid = to_regclass($1) AND c.relkind IN ('r', 'p', 'v', 'm', 'f')
  ORDER BY a.attnum`;

// A key does not hold across a table's inheritors, whose rows a SELECT gives too; across partitions it does.
const UNIQUE_KEYS = `
  SELECT i.indexrelid::text AS index_name, a.attname AS column_name, i.indisprimary AS is_primary,
    a.attnotnull AND NOT (c.relkind = 'r' AND c.relhassubclass) AS not_null
  FROM pg_index i JOIN pg_class c ON c.oid = i.indrelid
  CROSS JOIN unnest(i.indkey) WITH ORDINALITY AS k(attnum, place)
  LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.attnum
  WHERE i.indrelid = to_regclass($1) AND i.indisunique AND i.indisvalid AND i.indpred IS NULL AND k.place <= i.indnkeyatts
  ORDER BY i.indexrelid, k.place`;

/** Tries the name whole and then as `schema.table`, each as given and then in lower case. */
export async function describeTable(
  connection: PostgresConnection,
  name: string,
): Promise<PostgresDescription | undefined> {
  const paths = [name, foldCase(name)].flatMap((spelling) => {
    const parts = spelling.split(".");
    return parts.length === 2 && !parts.includes("") ? [quote(spelling), parts.map(quote).join(".")] : quote(spelling);
  });
  for (const path of new Set(paths)) {
    const { rows } = await connection.query(DESCRIBE, [path]);
    if (!rows[0]) continue;
    const { relname, nspname, takes_copy: takesCopy } = rows[0];
    const columns = rows.map(columnOf);
    return {
      name: String(relname),
      path: `${quote(String(nspname))}.${quote(String(relname))}`,
      takesCopy: takesCopy === true,
      columns,
      uniqueKeys: uniqueKeysIn((await connection.query(UNIQUE_KEYS, [path])).rows, columns),
    };
  }
  return undefined;
}

function columnOf(row: SqlRow): PostgresColumn {
  return {
    name: String(row.attname),
    type: String(row.declared),
    hasDefault: row.has_default === true,
    castType: String(row.cast_type),
    encoder: encoderFor({ name: String(row.stored), modifier: Number(row.modifier), isArray: row.is_array === true }),
  };
}
