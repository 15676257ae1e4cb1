import { z } from "zod";
import { FLAG, type OptionsShape } from "../../../core/options.js";
import type { TextOptions } from "../../input/text-input.js";
import { RECORD_OPTIONS, type RecordOptions } from "../../schema/record-options.js";

export interface CsvReaderOptions<Item = unknown> extends RecordOptions<Item>, TextOptions {
  /** One ASCII character. @default that of a `sep=` line, or detected among comma, semicolon, tab and pipe */
  readonly delimiter?: string;
  /** Whether each row ends in a delimiter that starts no cell. @default detected */
  readonly trailingDelimiter?: boolean;
  /** Drops the spaces around unquoted cells. @default true if the header and the first rows are all padded */
  readonly trim?: boolean;
  /** As in RFC 4180, a quote after a space is text, and a space after a closing quote is an error. @default false */
  readonly strictQuotes?: boolean;
}

export const isDelimiter = (text: string): boolean => /^(?!["\r\n])\p{ASCII}$/u.test(text);

export const CSV_OPTIONS: OptionsShape<CsvReaderOptions> = {
  ...RECORD_OPTIONS,
  encoding: z.string(),
  delimiter: z.string().refine(isDelimiter, { error: "use one ASCII character other than a quote or a line end" }),
  trailingDelimiter: FLAG,
  trim: FLAG,
  strictQuotes: FLAG,
};
