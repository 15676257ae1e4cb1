import type { PlanContext } from "../../../core/model/reader.js";
import type { Preview, RawBatch } from "../../input/file-format.js";
import { findHeader } from "../../schema/find-header.js";
import { openText, planTextAtOnce } from "../../input/text-input.js";
import { TUNING } from "../../input/tuning.js";
import { checkDelimiter, type CsvReaderOptions } from "./csv-options.js";
import { readRows, type Row } from "./record-feed.js";
import { sniff } from "./sniff.js";

export async function csvPreview(context: PlanContext, location: string, options: CsvReaderOptions): Promise<Preview> {
  checkDelimiter(options);
  const text = await planTextAtOnce(context, location, options);
  const { encoding, gzip, bom } = text;
  const file = await openText(context, text);
  const { delimiter, rows, start, doubt } = await sniff(file, options, TUNING);
  if (doubt) context.log.warn(`${file.location}: ${doubt}`);
  const { bodyStart } = findHeader(
    rows.map(({ cells }) => cells),
    options,
  );
  const dialect = { delimiter, strictQuotes: options.strictQuotes, trim: options.trim, keepEmptyRows: true };
  return {
    detected: { encoding, delimiter, gzip, bom, headerLine: rows[bodyStart - 1]?.start.line ?? null },
    rows: rawBatches(readRows({ file, dialect, tuning: TUNING }, start)),
  };
}

async function* rawBatches(batches: AsyncIterable<Row[]>): AsyncGenerator<RawBatch> {
  for await (const rows of batches) {
    yield {
      rows: rows.flatMap(({ start, cells, fault }) => (fault ? [] : [{ line: start.line, value: cells }])),
      problems: rows.flatMap(({ start, fault }) => (fault ? [{ line: start.line, reason: fault }] : [])),
    };
  }
}
