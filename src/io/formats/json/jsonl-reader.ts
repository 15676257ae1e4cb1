import { BadRecordError } from "../../../core/errors.js";
import { KEYED_OPTIONS, keyedFormat, type KeyedOptions, type KeyedSyntax } from "../../input/keyed-format.js";
import { LineScanner } from "../../input/line-scanner.js";
import type { Scanned } from "../../input/scanner.js";
import { TOP } from "../../input/text-input.js";
import type { Cell } from "../../schema/cell.js";
import { parseRecord, syntaxErrorText } from "../../schema/parse-json.js";

export type JsonlReaderOptions<Item = unknown> = KeyedOptions<Item>;

export const jsonlFormat = keyedFormat("jsonl", KEYED_OPTIONS, jsonlSyntax);

function jsonlSyntax({ encoding }: JsonlReaderOptions): KeyedSyntax<Record<string, never>> {
  return {
    lineByLine: true,
    encoding: () => encoding,
    inspect: () => Promise.resolve({ layout: {}, body: TOP }),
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
