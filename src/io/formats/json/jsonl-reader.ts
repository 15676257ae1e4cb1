import { BadRecordError } from "../../../core/errors.js";
import type { Reader } from "../../../core/model/reader.js";
import type { InputFormat } from "../../input/file-format.js";
import { checkReaderArguments } from "../../input/reader-arguments.js";
import type { Cell } from "../../schema/cell.js";
import { orRejectsFile } from "../../rejects/or-rejects-file.js";
import {
  KEYED_OPTIONS,
  keyedPreview,
  keyedReader,
  type KeyedOptions,
  type KeyedSyntax,
} from "../../input/keyed-format.js";
import { LineScanner } from "../../input/line-scanner.js";
import { TOP } from "../../input/record-queue.js";
import type { Scanned } from "../../input/scanner.js";
import { TUNING, type Tuning } from "../../input/tuning.js";
import { parseRecord, syntaxErrorText } from "../../schema/parse-json.js";

export type JsonlReaderOptions<Item = unknown> = KeyedOptions<Item>;

/**
 * Reads a JSON object from each line of a file on disk or S3. It resumes by byte offset, and splits the file when the
 * step's `concurrency` is above 1. A line that is malformed or does not fit the schema is a reject.
 */
export function jsonlReader<Item = Record<string, unknown>>(
  location: string,
  options: JsonlReaderOptions<Item> = {},
): Reader<NoInfer<Item>> {
  checkReaderArguments("jsonlReader", location, options, KEYED_OPTIONS);
  return orRejectsFile(location, options, tunedJsonlReader(location, options));
}

export function tunedJsonlReader<Item>(
  location: string,
  options: JsonlReaderOptions<Item>,
  tuning: Tuning = TUNING,
): Reader<Item> {
  return keyedReader(location, options, jsonlSyntax(options), tuning);
}

export const jsonlFormat: InputFormat<JsonlReaderOptions> = {
  name: "jsonl",
  reader: tunedJsonlReader,
  preview: (context, location, options) => keyedPreview(context, location, jsonlSyntax(options)),
};

function jsonlSyntax({ encoding }: JsonlReaderOptions): KeyedSyntax<Record<string, never>> {
  return {
    lineByLine: true,
    encoding: () => encoding,
    survey: () => Promise.resolve({ layout: {}, body: TOP }),
    scanner: (input, from) => new LineScanner(input, from),
    parser: () => parseLine,
  };
}

function parseLine({ raw }: Scanned): Cell {
  try {
    // Trimming also removes the byte order marks that files joined end to end leave in the middle.
    return parseRecord(raw.trim());
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new BadRecordError(
      `the line is not valid JSON (${syntaxErrorText(error)}); each line must hold one whole object`,
    );
  }
}
