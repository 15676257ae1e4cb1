import { fieldKeysOf } from "./bind-columns.js";
import { aliasesOf, looseName } from "./names.js";
import type { RecordOptions } from "./record-options.js";

/** How many of the schema's fields these names would fill. */
export type Fit = (names: readonly string[]) => number;

export function schemaFit({ schema, aliases }: RecordOptions): Fit {
  const fields = fieldKeysOf(schema).map((key) => [key, ...aliasesOf(key, aliases)].map(looseName));
  return (names) => {
    const present = new Set(names.map(looseName));
    return fields.filter((field) => field.some((name) => present.has(name))).length;
  };
}
