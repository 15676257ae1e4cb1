import { z } from "zod";
import { FatalError } from "../../../core/errors.js";
import { KEYED_OPTIONS, keyedFormat, type KeyedOptions, type KeyedSyntax } from "../../input/keyed-format.js";
import { findBody } from "../../input/record-queue.js";
import { TOP } from "../../input/text-input.js";
import { parseRecord, syntaxErrorText } from "../../schema/parse-json.js";
import { ArrayScanner } from "./array-scanner.js";

export interface JsonReaderOptions<Item = unknown> extends KeyedOptions<Item> {
  /** The keys that lead to the array, such as `"data.orders"`. @default the top, or the one array of objects */
  readonly path?: string;
}

export const jsonFormat = keyedFormat("json", { ...KEYED_OPTIONS, path: z.string() }, jsonSyntax);

function jsonSyntax({ encoding, path }: JsonReaderOptions): KeyedSyntax<{ readonly path?: readonly string[] }> {
  return {
    lineByLine: false,
    encoding: () => encoding,
    async inspect(input) {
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
