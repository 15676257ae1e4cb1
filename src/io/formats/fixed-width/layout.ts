import { BadRecordError, FatalError } from "../../../core/errors.js";
import { quoted } from "../../schema/messages.js";

/** A width, for a column that follows the one before it, or its first and last characters, counted from 1. */
export type ColumnPlace = number | readonly [first: number, last: number];

export interface LayoutOptions {
  /** Where each column lies: `{ id: 6, name: 20 }` or `{ id: [1, 6], name: [7, 26] }`. */
  readonly columns: Readonly<Record<string, ColumnPlace>>;
  /** The length of a line, where it goes on past the last column. A line with text beyond it is a reject. */
  readonly lineLength?: number;
  /** Removes the spaces around each cell. @default true */
  readonly trim?: boolean;
  /** A short line has lost trailing spaces (`"pad"`), or has been cut (`"reject"`). @default by the look of its last cell */
  readonly shortLines?: "pad" | "reject";
}

interface Span {
  readonly start: number;
  readonly end: number;
}

/** A number that is padded on its left fills its column, so a line that ends inside one has lost digits. */
const RIGHT_ALIGNED = /^( +[-+]?\d|[-+]?0\d)[\d.,]*$/;
const SURROGATE = /[\ud800-\udbff]/;

/** Cuts a line into cells, or throws a `BadRecordError`. */
export function lineCutter(options: LayoutOptions): (line: string) => string[] {
  const { trim = true, shortLines } = options;
  const spans = spansOf(options.columns);
  const columnsEnd = Math.max(...spans.map(({ end }) => end));
  const { lineLength = columnsEnd } = options;
  if (!Number.isInteger(lineLength) || lineLength < columnsEnd) {
    throw new FatalError(`fixedWidthReader: lineLength is ${lineLength}; the columns need ${columnsEnd} or more`);
  }
  return (line) => {
    // A character outside the basic plane takes two places in a string, and one in the layout.
    const characters = SURROGATE.test(line) ? [...line] : line;
    const cut = (start: number, end?: number): string =>
      typeof characters === "string" ? characters.slice(start, end) : characters.slice(start, end).join("");
    const { length } = characters;
    const isCut = (): boolean =>
      shortLines
        ? shortLines === "reject"
        : spans.some(({ start, end }) => end > length && RIGHT_ALIGNED.test(cut(start)));
    if (length > lineLength ? cut(lineLength).trim() !== "" : length < lineLength && isCut()) {
      const hint =
        length > lineLength
          ? "; if every line has more than its columns, give `lineLength`"
          : shortLines
            ? ""
            : '; if it has only lost trailing spaces, give `shortLines: "pad"`';
      throw new BadRecordError(`the line has ${length} characters, but the layout has ${lineLength}${hint}`);
    }
    return spans.map(({ start, end }) => (trim ? cut(start, end).trim() : cut(start, end).padEnd(end - start)));
  };
}

function spansOf(columns: LayoutOptions["columns"] | undefined): Span[] {
  const entries = Object.entries(columns ?? {});
  if (entries.length === 0) throw new FatalError("fixedWidthReader: give `columns`, such as { id: 6, name: 20 }");
  const isOrderLost = entries.some(([name]) => /^\d+$/.test(name));
  let end = 0;
  return entries.map(([name, place]) => {
    const refusal = (fix: string): FatalError =>
      new FatalError(`fixedWidthReader: column ${quoted(name)} is ${JSON.stringify(place)}; ${fix}`);
    if (isOrderLost && typeof place === "number") {
      throw refusal("JavaScript reorders names that are numbers, so give every column as [first, last]");
    }
    const start = typeof place === "number" ? end : place[0] - 1;
    end = typeof place === "number" ? end + place : place[1];
    if (!Number.isInteger(start) || !Number.isInteger(end) || start < 0 || end <= start) {
      throw refusal("use a width of 1 or more, or [first, last] counted from 1");
    }
    return { start, end };
  });
}
