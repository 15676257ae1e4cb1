import { FatalError } from "../../../core/errors.js";

export type Projection = Readonly<Record<string, 0 | 1 | boolean>>;

/** The projection to send, which keeps the key, and the fields to drop once the key has been noted. */
export function keepingKey(given: Projection, paths: readonly string[]): { sent: Projection; hidden: string[] } {
  const entries = Object.entries(given);
  const roots = new Set(paths.map((path) => path.split(".")[0]!));
  for (const [name, value] of entries) {
    const isInKeyField = name.includes(".") && roots.has(name.split(".")[0]!);
    if (!isInKeyField && [0, 1, true, false].includes(value)) continue;
    throw new FatalError(
      `mongoDbReader cannot project "${name}": a projection holds only 0 or 1, and takes a key's field whole; use a pipeline`,
    );
  }
  const includes = entries.some(([name, value]) => value && (name !== "_id" || entries.length === 1));
  const sent = Object.fromEntries(entries.filter(([name]) => !roots.has(name)));
  if (includes) for (const root of roots) sent[root] = 1;
  return { sent, hidden: [...roots].filter((root) => !(given[root] ?? (root === "_id" || !includes))) };
}
