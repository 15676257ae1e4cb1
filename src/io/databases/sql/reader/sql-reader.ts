import type { Cursor, Reader } from "../../../../core/model/reader.js";
import { checkOptionNames, type OptionNames } from "../../../../core/option-names.js";
import type { RecordSchema } from "../../../schema/record-options.js";
import type { SqlRow } from "../driver.js";
import { chooseKey, keyNames } from "./choose-key.js";
import { fitRows } from "./fit-rows.js";
import { Keyset } from "./keyset.js";
import { openRange, type RangePosition } from "./range-cursor.js";
import { cutRanges, type RangeSpec, type Uncut, wholeRange } from "./ranges.js";
import { openRows, snapshotParts, type SnapshotSpec } from "./row-snapshot.js";
import { checkSourceOptions, openSource, placeOf, type SourceOptions } from "./source.js";

export type SqlReaderOptions<Item = SqlRow> = SourceOptions & {
  /**
   * The columns to read in ascending order of, and to resume by. Together they must be unique, and none may be null.
   * @default a table's primary key; with no key at all, the rows are copied to staging and read from there
   */
  readonly key?: string | readonly string[];
  /** Gives rows their type, and their values the same form on every database. A row that does not fit is a bad record. */
  readonly schema?: RecordSchema<Item>;
};

const OPTIONS: OptionNames<SqlReaderOptions> = {
  connection: true,
  table: true,
  query: true,
  values: true,
  key: true,
  schema: true,
};

/** Reads a table or a query in the order of its key, and resumes after the last committed key. */
export function sqlReader<Item = SqlRow>(options: SqlReaderOptions<Item>): Reader<Item> {
  checkOptionNames("sqlReader", options ?? {}, OPTIONS);
  checkSourceOptions(options);
  const names = keyNames(options.key);

  const reader: Reader<Item, RangeSpec | SnapshotSpec, RangePosition | number> = {
    async *plan(given) {
      // A step with `partitions` has chosen its own ranges, and one below its threshold is meant to stay whole.
      const context = given.partition === undefined ? given : { ...given, lanes: 1 };
      const source = await openSource(context, options);
      if (context.resumeFrom) return yield* cutRanges(source, context.resumeFrom as Uncut);
      const key = await chooseKey(source, names);
      const uncut = key && (await wholeRange(new Keyset(source, key), context));
      if (uncut) yield* cutRanges(source, uncut);
      else yield { parts: await snapshotParts(source, context) };
    },
    async open(context, spec, position) {
      const rows: Cursor<SqlRow, RangePosition | number> =
        "pages" in spec
          ? openRows(context.storage, spec, position as number | undefined)
          : openRange(await openSource(context, options), spec, position as RangePosition | undefined);
      const fit = fitRows(placeOf(options), options.schema);
      return {
        async read(count) {
          const { items, position, done, progress } = await rows.read(count);
          return { ...fit(items), position, done, progress };
        },
      };
    },
  };
  return reader;
}
