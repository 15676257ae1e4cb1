// Paging by a key that is null or repeats would pass over rows in silence.
import { FatalError } from "../../../../core/errors.js";
import { canonicalJson, displayJson } from "../../../../core/json.js";
import type { SqlRow } from "../driver.js";
import type { Keyset, KeyValue } from "./keyset.js";

/** The most that MySQL can index. It sorts longer values by their start alone. */
const MYSQL_KEY_LENGTH = 768;
const ADVICE = "or leave key out, to read by the primary key or from a snapshot";

/** Looks at the data for whatever the table's constraints do not prove. */
export async function checkKey(keyset: Keyset): Promise<void> {
  const { key, columns, source } = keyset;
  const names = key.map(({ name }) => name);
  const constraints = source.table?.uniqueKeys ?? [];
  const neverNull = constraints.flatMap((unique) => (unique.mayBeNull ? [] : unique.columns.map(({ name }) => name)));

  const doubtful = columns.filter((_, index) => !neverNull.includes(names[index]!));
  if (doubtful.length > 0) {
    const isNull = doubtful.map((column) => `${column} IS NULL`).join(" OR ");
    checkValues(keyset, await keyset.select(columns, `WHERE ${isNull} LIMIT 1`));
  }
  if (constraints.some((unique) => unique.columns.every(({ name }) => names.includes(name)))) return;
  const [repeated] = await keyset.select(columns, `GROUP BY ${columns.join(", ")} HAVING COUNT(*) > 1 LIMIT 1`);
  if (repeated) throw repeatedKey(keyset, repeated);
}

/** The data may have changed since the plan. `rows[count]` is the first row of the next page, if there is one. */
export function checkPage(keyset: Keyset, rows: readonly SqlRow[], count: number, after?: KeyValue): void {
  checkValues(keyset, rows);
  if (after && rows[0]) checkAdvance(keyset, after, keyset.keyOf(rows[0]));
  const next = rows[count];
  if (next && isSame(keyset.keyOf(next), keyset.keyOf(rows[count - 1]!))) throw repeatedKey(keyset, next);
}

/** A key that follows itself was not read exactly, as with a NUL in SQLite's text. Rows would be lost or repeated. */
export function checkAdvance(keyset: Keyset, key: KeyValue, following: KeyValue | undefined): void {
  if (!following || !isSame(key, following)) return;
  throw new FatalError(
    `sqlReader: key ${namesOf(keyset)} of ${keyset.source.place} has a value that does not equal itself once read; ` +
      `choose other columns, ${ADVICE}`,
  );
}

const isSame = (one: KeyValue, other: KeyValue): boolean => canonicalJson(one) === canonicalJson(other);

function checkValues({ key, source }: Keyset, rows: readonly SqlRow[]): void {
  const longest = source.session.dialect === "mysql" ? MYSQL_KEY_LENGTH : Infinity;
  for (const { name } of key) {
    const refuse = (problem: string, fix: string): never => {
      throw new FatalError(`sqlReader: key "${name}" ${problem} in a row of ${source.place}; ${fix}, ${ADVICE}`);
    };
    for (const { [name]: value } of rows) {
      if (value === null) refuse("is null", "choose columns that never are");
      if ((typeof value === "string" || value instanceof Uint8Array) && value.length > longest) {
        refuse(`is longer than ${longest}, too long for MySQL to sort by,`, "choose a shorter one");
      }
    }
  }
}

const namesOf = ({ key }: Keyset): string => key.map(({ name }) => `"${name}"`).join(", ");

function repeatedKey(keyset: Keyset, row: SqlRow): FatalError {
  const { key, source } = keyset;
  const values = key.map(({ name }) => displayJson(row[name]).slice(0, 100)).join(", ");
  return new FatalError(
    `sqlReader: key ${namesOf(keyset)} is not unique in ${source.place}: more than one row has ${values}; ` +
      `add a column that tells them apart, ${ADVICE}`,
  );
}
