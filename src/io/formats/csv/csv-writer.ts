import { BadRecordError, FatalError, messageOf } from "../../../core/errors.js";
import type { StagedPartition, Writer } from "../../../core/model/writer.js";
import { checkOptionNames, type OptionNames } from "../../../core/option-names.js";
import { jsonText } from "../../output/json-text.js";
import { escapeFormula } from "../../schema/formulas.js";
import { csvCell, csvLine, splitOwnRows } from "./csv-text.js";
import { encodeEach } from "../../output/encode-each.js";
import { fileWriter, type FileWriterOptions } from "../../output/file-writer.js";
import { isoTime } from "../../output/iso-time.js";
import type { Layout } from "../../output/publish-files.js";

export interface CsvWriterOptions<Item = Record<string, unknown>> extends FileWriterOptions {
  /** The fields to write, in order. @default every field that any record has, in the order first seen */
  readonly columns?: readonly (keyof Item & string)[];
  /** @default true */
  readonly header?: boolean;
  /** @default "," */
  readonly delimiter?: string;
  /** @default "\n" */
  readonly lineEnd?: "\n" | "\r\n";
  /** Starts the file with a byte order mark, by which Excel knows UTF-8. @default false */
  readonly bom?: boolean;
  /** Puts an apostrophe before text that a spreadsheet would run as a formula. @default true */
  readonly escapeFormulas?: boolean;
}

const OPTIONS: OptionNames<CsvWriterOptions> = {
  columns: true,
  header: true,
  delimiter: true,
  lineEnd: true,
  bom: true,
  escapeFormulas: true,
  gzip: true,
};

type Dialect = Required<Omit<CsvWriterOptions, "columns" | "gzip">>;

/** The columns of a partition's staged rows. If the list `grew`, its earlier rows lack the last ones. */
interface Staged {
  readonly columns: readonly string[];
  readonly grew: boolean;
}

/**
 * Writes CSV in UTF-8 to a path or an s3:// URL, exactly once. The file appears whole, in input order, when the step
 * completes. With `{partition}` in the location, each partition gets a file of its own.
 */
export function csvWriter<Item extends object = Record<string, unknown>>(
  location: string,
  options: CsvWriterOptions<NoInfer<Item>> = {},
): Writer<Item> {
  checkOptionNames("csvWriter", options, OPTIONS);
  const {
    columns: given,
    header = true,
    delimiter = ",",
    lineEnd = "\n",
    bom = false,
    escapeFormulas = true,
  } = options;
  const dialect = { header, delimiter, lineEnd, bom, escapeFormulas };
  checkOptions(dialect, given);
  const key = `csvWriter ${location}`;
  const stagedBy = ({ stepContext }: StagedPartition): Staged | undefined => stepContext[key] as Staged | undefined;

  return fileWriter(location, options, {
    writer: "csvWriter",
    encode(items, stepContext) {
      const before = stepContext[key] as Staged | undefined;
      const columns = given ?? withFieldsOf(items, before?.columns ?? []);
      const bytes = encodeEach(items, (item) => rowText(item, columns, dialect));
      if (before && before.columns.some((column, index) => column !== columns[index])) {
        throw new FatalError(
          "csvWriter: `columns` has changed since the step began; put it back, or run with --start-over",
        );
      }
      if (columns.length !== before?.columns.length) stepContext[key] = { columns, grew: before !== undefined };
      return bytes;
    },
    layout(partitions): Layout {
      const columns = given ?? [...new Set(partitions.flatMap((partition) => stagedBy(partition)?.columns ?? []))];
      return {
        head: headText(columns, dialect),
        refit: (partition) => refitter(stagedBy(partition), columns, dialect),
      };
    },
  });
}

function checkOptions({ delimiter, lineEnd }: Dialect, columns: readonly string[] | undefined): void {
  const refuse = (option: string, value: unknown, fix: string): never => {
    throw new FatalError(`csvWriter: ${option} is ${JSON.stringify(value)}; ${fix}`);
  };
  if (!/^[^"\r\n]$/.test(delimiter))
    refuse("delimiter", delimiter, "use one character other than a quote or a line end");
  if (lineEnd !== "\n" && lineEnd !== "\r\n") refuse("lineEnd", lineEnd, 'use "\\n" or "\\r\\n"');
  if (columns && (columns.length === 0 || new Set(columns).size < columns.length)) {
    refuse("columns", columns, "name one field or more, each once");
  }
}

function isRecord(item: unknown): item is Record<string, unknown> {
  return typeof item === "object" && item !== null && !(Symbol.iterator in item) && !(item instanceof Date);
}

function withFieldsOf(items: readonly unknown[], known: readonly string[]): string[] {
  const columns = new Set(known);
  for (const item of items) if (isRecord(item)) for (const field of Object.keys(item)) columns.add(field);
  return [...columns];
}

function rowText(item: unknown, columns: readonly string[], dialect: Dialect): string {
  if (!isRecord(item) || columns.length === 0) {
    throw new BadRecordError("a CSV row needs an object with a field for each column; make one in process");
  }
  let text = "";
  for (let index = 0; index < columns.length; index++) {
    const column = columns[index]!;
    try {
      const value = item[column];
      // A column may be named "constructor" or "__proto__", which a record that lacks it inherits.
      const isInherited = (typeof value === "function" || column === "__proto__") && !Object.hasOwn(item, column);
      text += (index === 0 ? "" : dialect.delimiter) + (isInherited ? "" : cellText(value, dialect));
    } catch (cause) {
      throw new BadRecordError(messageOf(cause).replace("as JSON", "as CSV"), { column, cause });
    }
  }
  return csvLine(text, dialect.lineEnd);
}

function cellText(value: unknown, { delimiter, escapeFormulas }: Dialect): string {
  const text = typeof value === "string" ? value : valueText(value);
  return csvCell(escapeFormulas && typeof value !== "number" ? escapeFormula(text) : text, delimiter);
}

function valueText(value: unknown): string {
  if (value instanceof Date) return isoTime(value);
  const json = jsonText(value ?? null, 1);
  return json === "null" ? "" : json.startsWith('"') ? (JSON.parse(json) as string) : json;
}

function headText(columns: readonly string[], dialect: Dialect): string {
  const names = columns.map((column) => cellText(column, dialect)).join(dialect.delimiter);
  return (dialect.bom ? "\ufeff" : "") + (dialect.header && columns.length > 0 ? csvLine(names, dialect.lineEnd) : "");
}

/** Moves each cell under its column, for a partition that did not know all the columns from its first row on. */
function refitter(
  staged: Staged | undefined,
  columns: readonly string[],
  { delimiter, lineEnd }: Dialect,
): ((text: string) => string) | undefined {
  if (!staged) return undefined;
  const places = columns.map((column) => staged.columns.indexOf(column));
  const fits = staged.columns.length === columns.length && places.every((place, index) => place === index);
  if (fits && !staged.grew) return undefined;
  const cellAt = (cells: readonly string[], place: number): string =>
    cells[place] === '""' ? "" : (cells[place] ?? "");
  return (text) =>
    splitOwnRows(text, delimiter)
      .map((cells) => csvLine(places.map((place) => cellAt(cells, place)).join(delimiter), lineEnd))
      .join("");
}
