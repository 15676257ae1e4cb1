import type { Json } from "../core/json.js";
import type { Cursor, PlanUpdate, Reader } from "../core/model/reader.js";
import type { OptionNames } from "../core/option-names.js";
import { CSV_OPTIONS, type CsvReaderOptions } from "./formats/csv/csv-options.js";
import { formatNamed, formatOf } from "./detect-format.js";
import type { FormatName } from "./input/file-format.js";
import { JSON_OPTIONS, type JsonReaderOptions } from "./formats/json/json-reader.js";
import { checkReaderArguments } from "./input/reader-arguments.js";
import { orRejectsFile } from "./rejects/or-rejects-file.js";
import { XLSX_OPTIONS, type XlsxReaderOptions } from "./formats/xlsx/xlsx-reader.js";
import { XML_OPTIONS, type XmlReaderOptions } from "./formats/xml/xml-reader.js";

/** Each format takes its own options, and ignores the rest. */
export type FileReaderOptions<Item = unknown> = CsvReaderOptions<Item> &
  XlsxReaderOptions<Item> &
  JsonReaderOptions<Item> &
  XmlReaderOptions<Item> & {
    /** @default detected from the content */
    readonly format?: FormatName;
  };

const FILE_OPTIONS: OptionNames<FileReaderOptions> = {
  ...CSV_OPTIONS,
  ...XLSX_OPTIONS,
  ...JSON_OPTIONS,
  ...XML_OPTIONS,
  format: true,
};

/** A spec or a checkpoint of the format's own reader, with the choice that a restart must keep to. */
type Chosen = { readonly format: FormatName; readonly own: Json };

/** Reads CSV, XLSX, JSON Lines, JSON or XML, from disk or S3, gzipped or not. The content decides, never the name. */
export function fileReader<Item = Record<string, unknown>>(
  location: string,
  options: FileReaderOptions<Item> = {},
): Reader<NoInfer<Item>> {
  checkReaderArguments("fileReader", location, options, FILE_OPTIONS);
  const reader: Reader<Item, Chosen> = {
    async *plan(context): AsyncGenerator<PlanUpdate<Chosen>> {
      const resumed = context.resumeFrom as Chosen | undefined;
      const format = await (resumed ? formatNamed(resumed.format) : formatOf(context, location, options));
      const chosen = (own: Json): Chosen => ({ format: format.name, own });
      for await (const update of format.reader(location, options).plan!({ ...context, resumeFrom: resumed?.own })) {
        const parts = update.parts.map((part) => ({ ...part, spec: chosen(part.spec) }));
        yield update.resumeFrom === undefined ? { parts } : { parts, resumeFrom: chosen(update.resumeFrom) };
      }
    },

    async open(context, { format, own }, position): Promise<Cursor<Item>> {
      const ownReader = (await formatNamed(format)).reader(location, options) as Reader<Item>;
      return ownReader.open(context, own, position);
    },
  };
  return orRejectsFile(location, options, reader);
}
