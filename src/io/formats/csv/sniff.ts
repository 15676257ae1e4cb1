import type { InputFile } from "../../../core/model/context.js";
import { HEADER_SEARCH_ROWS } from "../../schema/find-header.js";
import type { Mark } from "../../input/split-ranges.js";
import type { Tuning } from "../../input/tuning.js";
import { chooseDelimiter, USUAL_DELIMITERS, type Choice, type Cut } from "./choose-delimiter.js";
import { isDelimiter, type CsvReaderOptions } from "./csv-options.js";
import { readRows, type CsvInput, type Row } from "./record-feed.js";

/** Excel's way to state the delimiter. Saving the file again may quote the line, or pad it with delimiters. */
const SEP_LINE = /^("?)sep=(.)\1[,;\t| ]*(?:\r\n|\r|\n|$)/i;
const SEP_LINE_BYTES = 1024;

export interface Sniffed extends Choice {
  /** The top of the file, after any `sep=` line. */
  readonly start: Mark;
}

/** Settles the delimiter, and gives the first rows. */
export async function sniff(original: InputFile, options: CsvReaderOptions, tuning: Tuning): Promise<Sniffed> {
  const top = original.size === 0 ? "" : (await original.read(0, SEP_LINE_BYTES)).toString("latin1");
  const [sepLine = "", , stated] = SEP_LINE.exec(top) ?? [];
  const start = { offset: sepLine.length, line: sepLine ? 2 : 1 };
  const known = options.delimiter ?? (stated && isDelimiter(stated) ? stated : undefined);

  const file = remembering(original);
  const smallReads = { ...tuning, rangeBytes: tuning.blockBytes };
  const cuts: Cut[] = [];
  for (const delimiter of known ? [known] : USUAL_DELIMITERS) {
    const input = { file, dialect: { delimiter, strictQuotes: options.strictQuotes }, tuning: smallReads };
    cuts.push({ delimiter, rows: await firstRows(input, start, HEADER_SEARCH_ROWS + (options.titleRows ?? 0)) });
  }
  return { ...(known ? cuts[0]! : chooseDelimiter(cuts, options)), start };
}

/** Fewer than `count` if they are huge, so that memory stays bounded. */
async function firstRows(input: CsvInput, from: Mark, count: number): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const batch of readRows(input, from)) {
    for (const row of batch) {
      rows.push(row);
      if (rows.length >= count || row.start.offset - rows[0]!.start.offset > input.tuning.maxRecordBytes) return rows;
    }
  }
  return rows;
}

/** Each delimiter is tried on the same bytes, which are fetched once. */
function remembering(file: InputFile): InputFile {
  const ranges = new Map<number, Promise<Buffer>>();
  return {
    ...file,
    read(start, end) {
      const range = ranges.get(start) ?? file.read(start, end);
      if (ranges.size < 256) ranges.set(start, range);
      return range;
    },
  };
}
