import {
  columnsSetBy,
  constraintName,
  DROP_WAIT_SECONDS,
  type ForeignKeys,
  foreignKeysIn,
  GIVEN_COLUMN,
  ORDER_COLUMN,
  type StagingDialect,
  type TableDefinition,
} from "../staging-dialect.js";
import type { Connection } from "./connection.js";
import { type MysqlDescription, quote } from "./describe.js";

const THE_TABLE = `
  SELECT table_schema AS db, table_name AS name, table_schema = DATABASE() AS is_own
  FROM information_schema.tables WHERE table_schema = COALESCE(?, DATABASE()) AND table_name = ?`;

const KEY_PARTS = `
  SELECT constraint_name AS id, table_schema AS child_db, table_name AS child, column_name AS child_column,
    referenced_table_schema AS parent_db, referenced_table_name AS parent, referenced_column_name AS parent_column
  FROM information_schema.key_column_usage WHERE referenced_table_name IS NOT NULL`;
const OUTGOING = `${KEY_PARTS} AND table_schema = ? AND table_name = ? ORDER BY ordinal_position`;
const INCOMING = `${KEY_PARTS} AND referenced_table_schema = ? AND referenced_table_name = ? ORDER BY ordinal_position`;

const TRIGGERS = `
  SELECT action_statement AS code FROM information_schema.triggers
  WHERE event_object_schema = COALESCE(?, DATABASE()) AND event_object_table = ?
    AND event_manipulation = 'INSERT' AND action_timing = 'BEFORE'`;

const LIST = `
  SELECT table_name AS name FROM information_schema.tables WHERE table_schema = DATABASE() AND INSTR(table_name, ?) = 1`;

const QUOTED = /`(?:[^`]|``)*`|"(?:[^"]|"")*"|'(?:[^'\\]|''|\\.)*'/.source;
const CHECK = new RegExp(`^CONSTRAINT (${QUOTED}) (CHECK .*)$`);
const UNIQUE = new RegExp(`^(?:PRIMARY KEY|UNIQUE KEY (?:${QUOTED})) (.*)$`);
const TABLE_OPTION = /(?<= )(?:DEFAULT CHARSET|COLLATE|ROW_FORMAT)=\w+/g;

export function mysqlStaging(connection: () => Promise<Connection>): StagingDialect {
  return {
    insertOptions: "",
    joinsBeforeSet: true,
    freezing: () => ({ before: [], afterCount: "LOCK IN SHARE MODE" }),
    list: async (prefix) => (await (await connection()).query(LIST, [prefix])).rows.map(({ name }) => String(name)),
    async drop(name) {
      const open = await connection();
      await open.run(`SET @chunkline_wait = @@lock_wait_timeout, lock_wait_timeout = ${DROP_WAIT_SECONDS}`);
      try {
        await open.run(`DROP TABLE IF EXISTS ${quote(name)}`);
      } finally {
        if (!open.isLost) await open.run("SET lock_wait_timeout = @chunkline_wait");
      }
    },
  };
}

/** `incoming` makes MariaDB open every table on the server, so it is left empty unless it is asked for. */
export async function foreignKeysOf(
  connection: Connection,
  { nameParts }: MysqlDescription,
  withIncoming: boolean,
): Promise<ForeignKeys> {
  const pathOf = (...parts: unknown[]): string => parts.map((part) => quote(String(part))).join(".");
  const [{ db, name, is_own: isOwn } = {}] = (await connection.query(THE_TABLE, nameParts)).rows;
  const keysBy = async (sql: string): Promise<ForeignKeys> => {
    const { rows } = await connection.query(sql, [db, name]);
    return foreignKeysIn(
      pathOf(db, name),
      rows.map((row) => ({
        ...row,
        child: pathOf(row.child_db, row.child),
        parent: pathOf(row.parent_db, row.parent),
      })),
    );
  };
  const own = await keysBy(OUTGOING);
  if (!withIncoming) return own;
  const { incoming } = await keysBy(INCOMING);
  // The catalog skips a table that is being altered, with a warning. It also hides those on which the user has no
  // grant, but staging needs one on all of the connection's own database.
  const skipped = (await connection.run("SHOW WARNINGS")).rows.filter(
    (row) => !/'chunkline_/.test(String(row.Message)),
  );
  return { ...own, incoming, mayHaveMore: !Number(isOwn) || skipped.length > 0 };
}

/** DDL commits by itself, so the staging table comes from one statement: the target's own, line by line. */
export async function definitionOf(
  connection: () => Promise<Connection>,
  { path, nameParts, columns }: MysqlDescription,
): Promise<TableDefinition> {
  const open = await connection();
  const [created] = (await open.run(`SHOW CREATE TABLE ${path}`)).rows;
  const all = String(created!["Create Table"]).split("\n");
  const end = all.findIndex((line) => line.startsWith(")"));
  const lines = all.slice(1, end).map((line) => line.trim().replace(/,$/, ""));
  const options = (all[end]!.split(" COMMENT=")[0]!.match(TABLE_OPTION) ?? []).join(" ");

  const namesWith = (extra: RegExp): string[] => columns.filter((one) => extra.test(one.extra)).map(({ name }) => name);
  const [generated, serial] = [namesWith(/(?:VIRTUAL|STORED) GENERATED/), namesWith(/auto_increment/)];
  const triggers = (await open.query(TRIGGERS, nameParts)).rows.map(({ code }) => (code as string | null) || null);
  const setByTrigger = columnsSetBy(triggers, namesWith(/^/));
  const nullable = [...generated, ...serial, ...setByTrigger];
  const mentions = (line: string, names: readonly string[]): boolean => names.some((one) => line.includes(quote(one)));

  const columnLines = columns.flatMap(({ name }, index) => {
    const line = lines[index]!;
    if (/ GENERATED ALWAYS AS ROW /.test(line)) return [];
    if (!nullable.includes(name)) return line;
    const relaxed = line.replace(new RegExp(`(${QUOTED})| NOT NULL| AUTO_INCREMENT`, "g"), "$1");
    return setByTrigger.includes(name) ? relaxed.replace(new RegExp(`(${QUOTED})| CHECK \\(.*`, "g"), "$1") : relaxed;
  });
  const rest = lines.slice(columns.length);
  const checks = rest.filter((line) => !mentions(line, setByTrigger)).flatMap((line) => [CHECK.exec(line) ?? []]);
  const named = checks.filter((check) => check.length > 0);
  // A primary key would make its columns NOT NULL again.
  const uniques = rest
    .filter((line) => UNIQUE.test(line))
    .map((line) => (mentions(line, nullable) ? line.replace(/^PRIMARY KEY/, "UNIQUE KEY `PRIMARY KEY`") : line));

  return {
    generated,
    serial,
    setByTrigger,
    constraints: named.map(([, name]) => name!.slice(1, -1)),
    copied: [columnLines, named, uniques],
    async createStaging({ name, versionColumn, isUnique, indexes, indexesOrder }) {
      const keys = isUnique ? uniques : indexes.map((index) => `KEY (${index.map(quote).join(", ")})`);
      const hasPrimary = keys.some((key) => key.startsWith("PRIMARY"));
      const definitions = [
        ...columnLines,
        `${ORDER_COLUMN} BIGINT NOT NULL`,
        ...(isUnique ? [] : [`${GIVEN_COLUMN} VARCHAR(${columns.length}) CHARACTER SET ascii`]),
        `${versionColumn} INTEGER`,
        ...keys,
        ...(hasPrimary ? (indexesOrder ? [`KEY (${ORDER_COLUMN})`] : []) : [`PRIMARY KEY (${ORDER_COLUMN})`]),
        ...named.map(([, , check], index) => `CONSTRAINT ${constraintName(name, index)} ${check}`),
      ];
      await (await connection()).run(`CREATE TABLE ${name} (${definitions.join(",\n")}) ENGINE=InnoDB ${options}`);
    },
  };
}
