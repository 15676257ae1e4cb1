import { FatalError } from "../../../core/errors.js";
import { isPlainObject } from "../../../core/json.js";
import type { InputFile } from "../../../core/model/context.js";
import { textHead } from "../../input/text-input.js";
import { MAX_NESTING, MAX_RECORD_BYTES } from "../../limits.js";
import { schemaFit } from "../../schema/find-header.js";
import { quoted } from "../../schema/messages.js";
import type { JsonReaderOptions } from "./json-reader.js";

const LINES_TRIED = 5;

interface List {
  readonly path: string;
  readonly first: Record<string, unknown> | undefined;
}

/** Tells one object a line from one document, for a file whose `head` starts as JSON does. */
export async function jsonKindOf(file: InputFile, head: string, options: JsonReaderOptions): Promise<"jsonl" | "json"> {
  if (options.path !== undefined || withoutPreamble(head).startsWith("[")) return "json";
  const text = linesOf(head).length > 1 ? head : await textHead(file, MAX_RECORD_BYTES + head.length);
  const lines = linesOf(text);
  const first = objectIn(lines[0]!);
  if (lines.length === 1) return first ? kindOfOneLine(file.location, first, options) : "json";
  if (first) return "jsonl";
  // A damaged first line is one reject. In a document, commas would part the objects that follow.
  const opensDocument = /[[{]\s*$/.test(lines[0]!) && !objectIn(lines[2] ?? "");
  return !opensDocument && lines.slice(1).every((line, index) => index > 1 || objectIn(line)) ? "jsonl" : "json";
}

/** A comment or a Markdown fence at the top is an error for the JSON readers to name, and no reason to try CSV. */
export function withoutPreamble(text: string): string {
  return text.replace(/^\s*(?:(?:\/[/*]|#|```).*[\r\n]\s*){0,20}/, "");
}

function linesOf(text: string): string[] {
  return withoutPreamble(text)
    .trimEnd()
    .split(/[\r\n]\s*/, LINES_TRIED);
}

function objectIn(line: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(line);
    return isPlainObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** `{"id":1,"items":[…]}` is one record, and `{"count":2,"orders":[…]}` holds two. Only a schema tells them apart. */
function kindOfOneLine(
  location: string,
  object: Record<string, unknown>,
  options: JsonReaderOptions,
): "jsonl" | "json" {
  const lists = listsIn(object, []);
  if (lists.length === 0) return "jsonl";
  const fit = schemaFit(options);
  const asRecord = fit(Object.keys(object));
  const asDocument = Math.max(...lists.map(({ first }) => fit(Object.keys(first ?? {}))));
  if (asRecord !== asDocument) return asRecord > asDocument ? "jsonl" : "json";
  if (asRecord === 0 && (options.schema || Object.keys(object).length === 1)) return "json";
  throw new FatalError(
    `${location} is one JSON object, which may be a record or hold the records; ` +
      `give format: "jsonl" to read it as one, or path: ${quoted(lists[0]!.path)} to read that array`,
  );
}

/** The arrays that could be arrays of records. */
function listsIn(value: unknown, keys: readonly string[]): List[] {
  if (Array.isArray(value)) {
    const first: unknown = value[0];
    return first === undefined || isPlainObject(first) ? [{ path: keys.join("."), first }] : [];
  }
  if (!isPlainObject(value) || keys.length > MAX_NESTING) return [];
  return Object.entries(value).flatMap(([key, member]) => listsIn(member, [...keys, key]));
}
