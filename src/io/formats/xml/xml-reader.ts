import { FatalError } from "../../../core/errors.js";
import type { PlanContext, Reader } from "../../../core/model/reader.js";
import type { OptionNames } from "../../../core/option-names.js";
import type { InputFormat } from "../../input/file-format.js";
import { checkReaderArguments } from "../../input/reader-arguments.js";
import type { Cell } from "../../schema/cell.js";
import { schemaFit } from "../../schema/find-header.js";
import { orRejectsFile } from "../../rejects/or-rejects-file.js";
import {
  KEYED_OPTIONS,
  keyedPreview,
  keyedReader,
  type KeyedOptions,
  type KeyedSyntax,
} from "../../input/keyed-format.js";
import { findBody, TOP, type ScanInput } from "../../input/record-queue.js";
import type { Place, Scanner } from "../../input/scanner.js";
import { textHead } from "../../input/text-input.js";
import { TUNING, type Tuning } from "../../input/tuning.js";
import type { Outline } from "./outline.js";

const DECLARATION = /^\s*<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]+)["']/;
/** How much of a document is looked at to tell its encoding, and which element is a record. */
const HEAD_BYTES = 256 * 1024;

export interface XmlReaderOptions<Item = unknown> extends KeyedOptions<Item> {
  /** The element that is one record: `"order"`, or with its parent, `"open/order"`. @default detected */
  readonly record?: string;
}

export const XML_OPTIONS: OptionNames<XmlReaderOptions> = { ...KEYED_OPTIONS, record: true };

/**
 * Reads a record from each element of one name, from disk or S3, without holding the document. It resumes by byte
 * offset. An element that does not fit the schema is a reject. A malformed or truncated file fails the step.
 */
export function xmlReader<Item = Record<string, unknown>>(
  location: string,
  options: XmlReaderOptions<Item> = {},
): Reader<NoInfer<Item>> {
  checkReaderArguments("xmlReader", location, options, XML_OPTIONS);
  return orRejectsFile(location, options, tunedXmlReader(location, options));
}

export function tunedXmlReader<Item>(
  location: string,
  options: XmlReaderOptions<Item>,
  tuning: Tuning = TUNING,
): Reader<Item> {
  if (options.record !== undefined && !/^[^\s</>]+(?:\/[^\s</>]+)*$/.test(options.record)) {
    throw new FatalError(
      `xmlReader: record is ${JSON.stringify(options.record)}; use an element's name, such as "order"`,
    );
  }
  return keyedReader(location, options, xmlSyntax(location, options), tuning);
}

export const xmlFormat: InputFormat<XmlReaderOptions> = {
  name: "xml",
  reader: tunedXmlReader,
  preview: (context, location, options) => keyedPreview(context, location, xmlSyntax(location, options)),
};

function xmlSyntax(location: string, options: XmlReaderOptions): KeyedSyntax<{ readonly record?: string }> {
  return {
    lineByLine: false,
    textOnly: true,
    encoding: async (context) => options.encoding ?? (await declaredEncoding(context, location)),
    async survey(input) {
      const record = options.record ?? (await outlineOf(input)).chooseRecord(input.location, schemaFit(options));
      return { layout: { record }, body: await findBody(input, await openScanner(input, TOP, record)) };
    },
    scanner: (input, from, { record }) => openScanner(input, from, record),
    parser: () => (record) => record.value as Cell,
  };
}

/** The forms of Unicode show in the bytes, which are right where an editor has left the declaration behind. */
async function declaredEncoding(context: PlanContext, location: string): Promise<string | undefined> {
  const head = await textHead(await context.openInput(location), HEAD_BYTES);
  const declared = DECLARATION.exec(head)?.[1];
  if (declared === undefined || /^(?:utf|unicode|ucs)/i.test(declared)) return undefined;
  // The head's last character may be cut in two.
  const whole = head.slice(0, -1);
  return /\P{ASCII}/u.test(whole) && !whole.includes("\ufffd") ? undefined : declared;
}

async function openScanner(input: ScanInput, from: Place, record?: string): Promise<Scanner & { outline: Outline }> {
  const { ElementScanner } = await import("./element-scanner.js");
  return new ElementScanner(input, from, record?.split("/"));
}

async function outlineOf(input: ScanInput): Promise<Outline> {
  const { file } = input;
  const scanner = await openScanner(input, TOP);
  scanner.scan(file.size === 0 ? Buffer.alloc(0) : await file.read(0, HEAD_BYTES), file.size <= HEAD_BYTES);
  return scanner.outline;
}
