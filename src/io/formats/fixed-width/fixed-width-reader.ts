import type { Reader } from "../../../core/model/reader.js";
import type { OptionNames } from "../../../core/option-names.js";
import { checkReaderArguments } from "../../input/reader-arguments.js";
import { findHeader } from "../../schema/find-header.js";
import { VALUE_OPTIONS, type ValueOptions } from "../../schema/record-options.js";
import { planRecords, rowConverter, sourceRow, type RecordPlan } from "../../schema/record-plan.js";
import { orRejectsFile } from "../../rejects/or-rejects-file.js";
import { LineScanner } from "../../input/line-scanner.js";
import { firstRecords, placeOf, scanBatches, TOP, type ScanInput } from "../../input/record-queue.js";
import { parsedBatches, tryParse, type Parse } from "../../input/scan-cursor.js";
import { scanReader, type ScannedFormat } from "../../input/scan-reader.js";
import type { Place } from "../../input/scanner.js";
import type { TextOptions } from "../../input/text-input.js";
import { TUNING, type Tuning } from "../../input/tuning.js";
import { lineCutter, type LayoutOptions } from "./layout.js";

export interface FixedWidthReaderOptions<Item = unknown> extends ValueOptions<Item>, LayoutOptions, TextOptions {
  /** Lines to pass over at the top, not counting blank ones. A header that repeats the columns' names needs none. @default 0 */
  readonly titleRows?: number;
}

const FIXED_WIDTH_OPTIONS: OptionNames<FixedWidthReaderOptions> = {
  ...VALUE_OPTIONS,
  encoding: true,
  titleRows: true,
  columns: true,
  lineLength: true,
  trim: true,
  shortLines: true,
};

/**
 * Reads a record from each line, cut at fixed character positions, from disk or S3. It resumes by byte offset, and
 * splits the file when the step's `concurrency` is above 1. A line that fits neither layout nor schema is a reject.
 */
export function fixedWidthReader<Item = Record<string, string>>(
  location: string,
  options: FixedWidthReaderOptions<Item>,
): Reader<NoInfer<Item>> {
  checkReaderArguments("fixedWidthReader", location, { ...options }, FIXED_WIDTH_OPTIONS);
  return orRejectsFile(location, { ...options, columns: undefined }, tunedFixedWidthReader(location, options));
}

export function tunedFixedWidthReader<Item>(
  location: string,
  options: FixedWidthReaderOptions<Item>,
  tuning: Tuning = TUNING,
): Reader<Item> {
  const cut = lineCutter({ ...options });
  const parse: Parse<string[]> = ({ raw }) => cut(raw);
  const columns = Object.keys(options.columns);
  const recordOptions = { ...options, columns };
  const format: ScannedFormat<Item, string[], RecordPlan> = {
    lineByLine: true,
    encoding: () => options.encoding,
    async survey(input) {
      const body = await findFirstRecord(input, parse, columns, options.titleRows ?? 0);
      const rows = body ? parsedBatches(scanBatches(input, new LineScanner(input, body), body), parse) : [];
      const header = { place: input.location, columns, hint: "Give its place in the reader's `columns`" };
      return { layout: await planRecords(header, recordOptions, rows), body };
    },
    scanner: (input, from) => new LineScanner(input, from),
    decoder: (_input, plan) => ({
      parse,
      convert: rowConverter(plan, recordOptions),
      row: (cells) => sourceRow(columns, cells, plan),
    }),
  };
  return scanReader(location, format, tuning);
}

async function findFirstRecord(
  input: ScanInput,
  parse: Parse<string[]>,
  columns: readonly string[],
  titleRows: number,
): Promise<Place | undefined> {
  const [first, second] = (await firstRecords(input, new LineScanner(input, TOP), titleRows + 2)).slice(titleRows);
  const cells = first && tryParse(parse, first).value;
  const isHeader = cells?.some((cell) => cell.trim() !== "") && findHeader([cells], { columns }).bodyStart > 0;
  const record = isHeader ? second : first;
  return record && placeOf(record);
}
