import type { Cursor } from "../../../../core/model/reader.js";
import type { SqlRow } from "../driver.js";
import { checkPage } from "./check-key.js";
import { Keyset, type KeyValue } from "./keyset.js";
import type { RangeSpec } from "./ranges.js";
import type { Source } from "./source.js";

export type RangePosition = { readonly after?: KeyValue; readonly count: number };

/** Each page is a statement of its own, so nothing is held open in the database between chunks. */
export function openRange(source: Source, spec: RangeSpec, start?: RangePosition): Cursor<SqlRow, RangePosition> {
  // By the plan's key, since a position means nothing under one that was edited later.
  const keyset = new Keyset(source, spec.key);
  let position = start ?? { after: spec.after, count: 0 };
  return {
    async read(count) {
      // One more, to see whether any follows.
      const rows = await keyset.page({ after: position.after, upTo: spec.upTo }, count + 1);
      checkPage(keyset, rows, count, position.after);
      const done = rows.length <= count;
      if (!done) rows.pop();
      if (rows.length > 0) position = { after: keyset.keyOf(rows.at(-1)!), count: position.count + rows.length };
      return { items: keyset.withoutOrdinals(rows), position, done, progress: position.count };
    },
  };
}
