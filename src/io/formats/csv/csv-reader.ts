import type { Json } from "../../../core/json.js";
import type { Reader } from "../../../core/model/reader.js";
import type { InputFormat } from "../../input/file-format.js";
import { checkReaderArguments } from "../../input/reader-arguments.js";
import { rowConverter } from "../../schema/record-plan.js";
import { orRejectsFile } from "../../rejects/or-rejects-file.js";
import { describeRange, splitRanges, type Mark, type Range } from "../../input/split-ranges.js";
import { openText, planText, type TextPlan } from "../../input/text-input.js";
import { TUNING, type Tuning } from "../../input/tuning.js";
import { CsvCursor } from "./csv-cursor.js";
import { checkDelimiter, CSV_OPTIONS, type CsvReaderOptions } from "./csv-options.js";
import { csvPreview } from "./csv-preview.js";
import { planLayout, type Layout } from "./layout.js";
import { RecordFeed } from "./record-feed.js";

/** Holds all that was detected, so that a restart reads a part as it was planned. */
type CsvSpec = Range & Omit<Layout, "body"> & { readonly text: TextPlan };

type Checkpoint = { readonly text?: TextPlan; readonly layout?: Layout; readonly scan?: Json };

/**
 * Reads delimited text from disk or S3, and detects gzip, the encoding, the delimiter and the header. It resumes by byte
 * offset, and splits the file when the step's `concurrency` is above 1. A row that is malformed or does not fit the
 * schema is a reject.
 */
export function csvReader<Item = Record<string, string>>(
  location: string,
  options: CsvReaderOptions<Item> = {},
): Reader<NoInfer<Item>> {
  checkReaderArguments("csvReader", location, options, CSV_OPTIONS);
  return orRejectsFile(location, options, tunedCsvReader(location, options));
}

export const csvFormat: InputFormat<CsvReaderOptions> = { name: "csv", reader: tunedCsvReader, preview: csvPreview };

export function tunedCsvReader<Item>(
  location: string,
  options: CsvReaderOptions<Item>,
  tuning: Tuning = TUNING,
): Reader<Item, CsvSpec, Mark> {
  checkDelimiter(options);
  return {
    async *plan(context) {
      const resumed = (context.resumeFrom ?? {}) as Checkpoint;
      const text = resumed.text ?? (yield* planText(context, location, options, tuning));
      const file = await openText(context, text);
      const layout = resumed.layout ?? (await planLayout(file, options, tuning));
      const { dialect, table, body } = layout;
      const input = {
        size: file.size,
        planStepBytes: tuning.planStepBytes,
        openFeed: (at: Mark): RecordFeed => new RecordFeed({ file, dialect, tuning }, at, file.size),
      };
      for await (const { ranges, resumeFrom: scan } of splitRanges(input, body, {
        ...context,
        resumeFrom: resumed.scan,
      })) {
        const parts = ranges.map((range) => ({
          spec: { ...range, text, dialect, table },
          ...describeRange(location, range, body),
        }));
        yield { parts, resumeFrom: scan && { text, layout, scan } };
      }
    },

    async open(context, { text, dialect, table, start, end }, position) {
      const convert = rowConverter(table.records, options);
      const feed = new RecordFeed({ file: await openText(context, text), dialect, tuning }, position ?? start, end);
      return new CsvCursor(feed, table, convert, start.offset);
    },
  };
}
