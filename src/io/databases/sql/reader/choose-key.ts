import { FatalError } from "../../../../core/errors.js";
import { didYouMean } from "../../../../core/nearest.js";
import type { SqlTable } from "../driver.js";
import type { Binding, KeyColumn } from "./keyset.js";
import type { Source } from "./source.js";

interface TypedColumn {
  readonly name: string;
  readonly type?: string;
}

const MYSQL_BINDINGS: readonly (readonly [RegExp, Binding])[] = [
  [/^decimal/, "decimal"],
  [/^(?:datetime|timestamp)/, "datetime"],
  [/^float/, "float"],
  // These sort by their place in the declaration, and compare with text as text.
  [/^(?:enum|set)/, "ordinal"],
];

const MYSQL_UNORDERED = /^(?:json|geom|point|linestring|polygon|multi)/;

export function keyNames(key: string | readonly string[] | undefined): string[] | undefined {
  if (key === undefined) return undefined;
  const names = [...new Set([key].flat())];
  if (names.length > 0 && names.every((name) => typeof name === "string" && name !== "")) return names;
  throw new FatalError('sqlReader: key must name one column or more, as in key: ["account", "month"]');
}

/** The columns to page by. Undefined if there are none, or no row to page through. */
export async function chooseKey(
  source: Source,
  names: readonly string[] | undefined,
): Promise<KeyColumn[] | undefined> {
  const { table, session } = source;
  const columns = table ? tableKey(source, table, names) : names && (await queryKey(source, names));
  const unordered = columns?.find(({ type }) => session.dialect === "mysql" && MYSQL_UNORDERED.test(type ?? ""));
  if (unordered) {
    throw new FatalError(
      `sqlReader: key "${unordered.name}" of ${source.place} is of type ${unordered.type}, which has no order to page by; choose another`,
    );
  }
  return columns?.map(({ name, type = "" }) => ({
    name,
    binding: session.dialect === "mysql" ? MYSQL_BINDINGS.find(([pattern]) => pattern.test(type))?.[1] : undefined,
  }));
}

function tableKey(source: Source, table: SqlTable, names?: readonly string[]): readonly TypedColumn[] | undefined {
  if (!names) {
    const { uniqueKeys } = table;
    return (uniqueKeys.find((key) => key.isPrimary) ?? uniqueKeys.find((key) => !key.mayBeNull))?.columns;
  }
  const known = table.columns.map(({ name }) => name);
  return names.map((name) => table.column(name) ?? refuseUnknown(source, name, known));
}

async function queryKey(source: Source, names: readonly string[]): Promise<TypedColumn[] | undefined> {
  const { session, from, whole } = source;
  const { rows, types } = await session.query(`SELECT * FROM ${from} LIMIT 1`, whole.values);
  if (!rows[0]) return undefined;
  const known = Object.keys(rows[0]);
  return names.map((given) => {
    const name = known.includes(given) ? given : known.find((other) => other.toLowerCase() === given.toLowerCase());
    return name === undefined ? refuseUnknown(source, given, known) : { name, type: types?.[name] };
  });
}

function refuseUnknown({ place }: Source, name: string, known: readonly string[]): never {
  throw new FatalError(`sqlReader: key "${name}" is not a column of ${place}${didYouMean(name, known)}`);
}
