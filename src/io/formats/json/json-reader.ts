import { FatalError } from "../../../core/errors.js";
import type { Reader } from "../../../core/model/reader.js";
import type { OptionNames } from "../../../core/option-names.js";
import type { InputFormat } from "../../input/file-format.js";
import { checkReaderArguments } from "../../input/reader-arguments.js";
import { orRejectsFile } from "../../rejects/or-rejects-file.js";
import {
  KEYED_OPTIONS,
  keyedPreview,
  keyedReader,
  type KeyedOptions,
  type KeyedSyntax,
} from "../../input/keyed-format.js";
import { findBody, TOP } from "../../input/record-queue.js";
import { TUNING, type Tuning } from "../../input/tuning.js";
import { ArrayScanner } from "./array-scanner.js";
import { parseRecord, syntaxErrorText } from "../../schema/parse-json.js";

export interface JsonReaderOptions<Item = unknown> extends KeyedOptions<Item> {
  /** The keys that lead to the array, such as `"data.orders"`. @default the top, or the one array of objects */
  readonly path?: string;
}

export const JSON_OPTIONS: OptionNames<JsonReaderOptions> = { ...KEYED_OPTIONS, path: true };

/**
 * Reads the objects of a JSON array, from disk or S3, without holding the array. It resumes by byte offset.
 * An element that does not fit the schema is a reject. A malformed or truncated file fails the step.
 */
export function jsonReader<Item = Record<string, unknown>>(
  location: string,
  options: JsonReaderOptions<Item> = {},
): Reader<NoInfer<Item>> {
  checkReaderArguments("jsonReader", location, options, JSON_OPTIONS);
  return orRejectsFile(location, options, tunedJsonReader(location, options));
}

export function tunedJsonReader<Item>(
  location: string,
  options: JsonReaderOptions<Item>,
  tuning: Tuning = TUNING,
): Reader<Item> {
  return keyedReader(location, options, jsonSyntax(options), tuning);
}

export const jsonFormat: InputFormat<JsonReaderOptions> = {
  name: "json",
  reader: tunedJsonReader,
  preview: (context, location, options) => keyedPreview(context, location, jsonSyntax(options)),
};

function jsonSyntax({ encoding, path }: JsonReaderOptions): KeyedSyntax<{ readonly path?: readonly string[] }> {
  return {
    lineByLine: false,
    encoding: () => encoding,
    async survey(input) {
      const scanner = new ArrayScanner(input, TOP, { path });
      const body = await findBody(input, scanner);
      return { layout: { path: scanner.keys }, body };
    },
    scanner: (input, from, layout) => new ArrayScanner(input, from, { path, keys: layout.path }),
    parser:
      ({ location }) =>
      ({ raw, line }) => {
        try {
          return parseRecord(raw);
        } catch (error) {
          if (!(error instanceof SyntaxError)) throw error;
          // Not a reject: after a lost quote or bracket, this text may hold any number of records.
          throw new FatalError(
            `${location}, line ${line}: the record that starts here is not valid JSON (${syntaxErrorText(error)}); correct the file`,
          );
        }
      },
  };
}
