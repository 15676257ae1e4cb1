import { FatalError } from "../../../core/errors.js";
import type { OptionNames } from "../../../core/option-names.js";
import { RECORD_OPTIONS, type RecordOptions } from "../../schema/record-options.js";
import type { TextOptions } from "../../input/text-input.js";

export interface CsvReaderOptions<Item = unknown> extends RecordOptions<Item>, TextOptions {
  /** One ASCII character. @default that of a `sep=` line, or detected among comma, semicolon, tab and pipe */
  readonly delimiter?: string;
  /** Whether each row ends in a delimiter that starts no cell. @default detected */
  readonly trailingDelimiter?: boolean;
  /** Drops the spaces around unquoted cells. @default true if the header and the first rows are all padded */
  readonly trim?: boolean;
  /** As in RFC 4180, a quote after a space is text, and a space after a closing quote is a fault. @default false */
  readonly strictQuotes?: boolean;
}

export const CSV_OPTIONS: OptionNames<CsvReaderOptions> = {
  ...RECORD_OPTIONS,
  encoding: true,
  delimiter: true,
  trailingDelimiter: true,
  trim: true,
  strictQuotes: true,
};

export const isDelimiter = (text: string): boolean => /^(?!["\r\n])\p{ASCII}$/u.test(text);

export function checkDelimiter({ delimiter }: CsvReaderOptions): void {
  if (delimiter === undefined || isDelimiter(delimiter)) return;
  throw new FatalError(
    `csvReader: delimiter is ${JSON.stringify(delimiter)}; use one ASCII character other than a quote or a line end`,
  );
}
