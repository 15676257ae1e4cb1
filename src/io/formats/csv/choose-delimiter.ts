import { findHeader, schemaFit } from "../../schema/find-header.js";
import { counted } from "../../schema/messages.js";
import type { CsvReaderOptions } from "./csv-options.js";
import type { Row } from "./file-tokenizer.js";

export const USUAL_DELIMITERS = [",", ";", "\t", "|"];

/** The first rows, as one delimiter cuts them. */
export interface Cut {
  readonly delimiter: string;
  readonly rows: readonly Row[];
}

export interface Choice extends Cut {
  /** Why another reading is as likely. */
  readonly ambiguity?: string;
}

interface Trial extends Cut {
  /** How far the schema or the `columns` option bears it out. */
  readonly evidence: number;
  /** The rows that have the commonest width. */
  readonly table: readonly Row[];
  readonly width: number;
  /** The index of the header, or of the first record if there is none. */
  readonly top: number;
}

const DECIMAL_COMMA = /^\W{0,3}\d[\d. ]*,\d+\W{0,3}$/;
/** A comma that is neither inside a number nor followed by a space, as in prose. */
const BARE_COMMA = /(?<!\d),(?! )|,(?![\d ])/;

/** The first cut is the comma's, which is also the reading of a file with one column. */
export function chooseDelimiter(cuts: readonly Cut[], options: CsvReaderOptions): Choice {
  const trials = cuts.map((cut) => tryOut(cut, options));
  const comma = trials[0]!;
  const plain = isOneColumnOfDecimals(comma, options) ? trials[1]! : comma;
  let left = keepBest(trials, ({ evidence }) => evidence).filter((trial) => isTable(trial, options));
  left = keepBest(left, ({ table, rows }) => Number(table.length === rows.length));
  if (left.some((other) => other !== comma && explainsCommas(other))) left = left.filter((trial) => trial !== comma);
  left = keepBest(left, ({ table, rows }) => table.length / rows.length);
  // Text seldom holds a tab.
  const [best, second] = keepBest(left, ({ delimiter }) => Number(delimiter === "\t")).sort(
    (a, b) => b.width - a.width,
  );

  if (!best || (best === comma && plain !== comma)) return plain;
  if (second) {
    const readings = [best, second].map(
      ({ delimiter, width }) => `${JSON.stringify(delimiter)} gives ${counted(width, "column")}`,
    );
    return { ...best, ambiguity: `the delimiter is unclear: ${readings.join(" and ")}; set the delimiter option` };
  }
  return mayBeOneColumn(best, options)
    ? {
        ...best,
        ambiguity:
          `the first row may be a title above two columns, or the header of one column that holds ${JSON.stringify(best.delimiter)}; ` +
          "set the titleRows option, or set the delimiter option to a character that the file does not hold",
      }
    : best;
}

function keepBest(trials: readonly Trial[], score: (trial: Trial) => number): Trial[] {
  const best = Math.max(...trials.map(score));
  return trials.filter((trial) => score(trial) === best);
}

function tryOut(cut: Cut, options: CsvReaderOptions): Trial {
  const { bodyStart, columns } = findHeader(
    cut.rows.map(({ cells }) => cells),
    options,
  );
  const top = options.columns ? bodyStart : Math.max(0, bodyStart - 1);
  const table = commonestWidth(cut.rows.slice(top).filter(({ problem, cells }) => !problem && cells.length > 1));
  const width = table[0]?.cells.length ?? 1;
  const evidence = options.columns ? Number(width === columns.length) : schemaFit(options)(columns);
  return { ...cut, evidence, table, width, top };
}

/** The rows of the width that most rows have. The earlier width wins a tie. */
export function commonestWidth(rows: readonly Row[]): Row[] {
  const widths = new Set(rows.map(({ cells }) => cells.length));
  const groups = [...widths].map((width) => rows.filter(({ cells }) => cells.length === width));
  return groups.sort((a, b) => b.length - a.length)[0] ?? [];
}

/** A delimiter must cut the header, and most rows if it takes the first for a title. */
function isTable({ rows, table, top, evidence, width }: Trial, { columns }: CsvReaderOptions): boolean {
  if (width === 1 || columns?.length === 1) return false;
  const share = table.length / (rows.length - top);
  if (columns) return evidence > 0 || share > 0.5;
  if (rows[top]?.cells.length === 1)
    return evidence === 0 && table.length > 2 && table.length >= 0.8 * (rows.length - 1) && width > 2;
  const uncut = rows.slice(top).filter(({ cells, problem }) => !problem && cells.length === 1);
  return top === 0 || evidence > 0 || uncut.length <= 0.2 * (rows.length - top);
}

function explainsCommas({ table, rows, top }: Trial): boolean {
  const isRegular = table.length >= 0.8 * (rows.length - top);
  return isRegular && !table.some(({ cells }) => cells.some((cell) => BARE_COMMA.test(cell)));
}

function isOneColumnOfDecimals({ rows }: Trial, { columns }: CsvReaderOptions): boolean {
  const cut = rows.filter(({ cells }) => cells.length > 1);
  const hasOneName = (columns ?? rows[0]?.cells)?.length === 1;
  return hasOneName && cut.length > 0 && cut.every(({ cells }) => DECIMAL_COMMA.test(cells.join(",")));
}

function mayBeOneColumn({ rows, top, width, evidence }: Trial, { columns, titleRows }: CsvReaderOptions): boolean {
  if (columns || titleRows !== undefined || evidence > 0 || top !== 1 || width !== 2) return false;
  return rows[0]?.cells.length === 1 && rows[1]?.start.line === rows[0].start.line + 1;
}
