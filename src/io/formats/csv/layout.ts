import { FatalError } from "../../../core/errors.js";
import type { InputFile } from "../../../core/model/context.js";
import { findHeader, schemaFit } from "../../schema/find-header.js";
import { planRecords } from "../../schema/record-plan.js";
import type { Mark } from "../../input/split-ranges.js";
import type { Tuning } from "../../input/tuning.js";
import { commonestWidth, USUAL_DELIMITERS } from "./choose-delimiter.js";
import type { Table } from "./csv-cursor.js";
import type { CsvReaderOptions } from "./csv-options.js";
import { readRows, type CsvInput, type Row } from "./record-feed.js";
import { sniff } from "./sniff.js";
import type { Dialect } from "./tokenizer.js";

export type Layout = { readonly dialect: Dialect; readonly table: Table; readonly body: Mark };

/** Settles all that reading depends on. A header that does not fit fails here, before anything is written. */
export async function planLayout(file: InputFile, options: CsvReaderOptions, tuning: Tuning): Promise<Layout> {
  const { delimiter, rows, doubt, start } = await sniff(file, options, tuning);
  if (doubt) throw new FatalError(`${file.location}: ${doubt}`);
  const { columns: names, bodyStart } = findHeader(
    rows.map(({ cells }) => cells),
    options,
  );
  const above = rows.slice(0, bodyStart);
  refuseBadHeader(file.location, above, names, options);

  const sample = rows.slice(bodyStart).filter(({ fault }) => !fault);
  const trim = options.trim ?? isPadded(options.columns ? sample : [...above.slice(-1), ...sample]);
  const dialect = { delimiter, trim, strictQuotes: options.strictQuotes };
  const { columns, width } = withoutTrailing(trim ? names.map((name) => name.trim()) : names, sample, options);
  const input = {
    file,
    dialect,
    tuning: { ...tuning, rangeBytes: Math.min(tuning.rangeBytes, 8 * tuning.blockBytes) },
  };
  const body = rows[bodyStart]?.start ?? (await startAfter(input, above.at(-1)?.start ?? start));

  const header = { place: file.location, columns, delimiter, hint: hintFor(columns, delimiter) };
  const records = await planRecords(header, options, soundRows(input, body, columns.length, width));
  return { dialect, table: { records, columns, width }, body };
}

/** A row that cannot be read might be the header, unless the header is known to come later. */
function refuseBadHeader(place: string, above: readonly Row[], names: string[], options: CsvReaderOptions): void {
  if (options.columns) return;
  const isCertain = options.titleRows !== undefined || schemaFit(options)(names) > 0;
  const bad = (isCertain ? above.slice(-1) : above).find(({ fault }) => fault);
  if (bad) throw new FatalError(`${place}, line ${bad.start.line}: the header cannot be read: ${bad.fault}`);
}

/** Whether the header has a space at each delimiter, as in `id, name`, and every row has some. */
function isPadded(rows: readonly Row[]): boolean {
  const gaps = ({ cells }: Row): boolean[] =>
    cells.slice(1).flatMap((cell, at) => (cell ? [cell.startsWith(" ") || cells[at]!.endsWith(" ")] : []));
  const [first = [], ...others] = rows.map(gaps);
  return first.length > 0 && first.every(Boolean) && others.every((row) => row.length === 0 || row.includes(true));
}

/** Trailing delimiters, in the header or in nearly all rows, make no columns. */
function withoutTrailing(
  names: readonly string[],
  sample: readonly Row[],
  { trailingDelimiter }: CsvReaderOptions,
): Pick<Table, "columns" | "width"> {
  if (trailingDelimiter === false) return { columns: names, width: names.length };
  const usual = commonestWidth(sample);
  const isEmptyFrom = (at: number): boolean => usual.every(({ cells }) => cells.slice(at).join("").trim() === "");
  const columns = [...names];
  const named = names.map((name) => name.trim() !== "").lastIndexOf(true) + 1;
  if (named > 0 && isEmptyFrom(named)) columns.length = named;

  const width = usual[0]?.cells.length ?? 0;
  const isHabit = width <= names.length || usual.length >= Math.max(2, 0.8 * sample.length);
  if (width > columns.length && isHabit && isEmptyFrom(columns.length)) return { columns, width };
  return { columns, width: columns.length + Number(trailingDelimiter ?? false) };
}

async function startAfter(input: CsvInput, row: Mark): Promise<Mark> {
  for await (const rows of readRows(input, row)) {
    const next = rows.find(({ start }) => start.offset > row.offset);
    if (next) return next.start;
  }
  return { offset: input.file.size, line: row.line };
}

async function* soundRows(input: CsvInput, body: Mark, least: number, most: number): AsyncGenerator<string[][]> {
  for await (const rows of readRows(input, body)) {
    yield rows.flatMap(({ cells, fault }) => (fault || cells.length < least || cells.length > most ? [] : [cells]));
  }
}

function hintFor(columns: readonly string[], delimiter: string): string | undefined {
  const others = [...USUAL_DELIMITERS, ...(columns.length === 1 ? [":", "^", "~", "\x01", "\x1f"] : [])];
  const likely = others.find((other) => other !== delimiter && columns[0]?.includes(other));
  return likely && `If its cells are separated by ${JSON.stringify(likely)}, give that as the reader's delimiter`;
}
