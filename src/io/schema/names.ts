import type { RecordOptions } from "./record-options.js";

/** A name without its case, accents, spacing and punctuation. */
export function looseName(name: string): string {
  return name
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\u0300-\u036f]|[^\p{L}\p{M}\p{N}]/gu, "");
}

export function aliasesOf(key: string, aliases: RecordOptions["aliases"]): readonly string[] {
  return aliases && Object.hasOwn(aliases, key) ? [aliases[key]!].flat() : [];
}

/** The aliases of a nested object's fields, by their own keys: `lines.price` is `price` under `lines`. */
export function aliasesUnder(path: string, aliases: RecordOptions["aliases"] = {}): RecordOptions["aliases"] {
  const prefix = path && `${path}.`;
  const nested = Object.entries(aliases).filter(([name]) => name.startsWith(prefix));
  return Object.fromEntries(nested.map(([name, others]) => [name.slice(prefix.length), others]));
}

/**
 * The places among `names` that could fill the field `key`. Its exact name wins, then an exact alias, then a name that
 * is like either. A name that is exactly another field's is left to that field.
 */
export function placesOf(
  key: string,
  names: readonly string[],
  keys: readonly string[],
  aliases: RecordOptions["aliases"],
): number[] {
  const where = (fits: (name: string) => boolean): number[] => names.flatMap((name, at) => (fits(name) ? at : []));
  const exact = where((name) => name === key);
  if (exact.length > 0) return exact;
  const others = aliasesOf(key, aliases);
  const aliased = where((name) => others.includes(name.trim()));
  if (aliased.length > 0) return aliased;
  const wanted = [key, ...others].map(looseName).filter((name) => name !== "");
  const taken = keys.flatMap((other) => [other, ...aliasesOf(other, aliases)]);
  return where((name) => wanted.includes(looseName(name)) && !taken.includes(name));
}
