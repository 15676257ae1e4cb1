import type { z } from "zod";
import { displayJson } from "../../core/json.js";
import type { Batch, ReadReject } from "../../core/model/reader.js";
import { parseDecimal } from "./numbers.js";

export interface DocumentSchema<Item> {
  safeParse(value: unknown): z.ZodSafeParseResult<Item>;
}

type Fields = Record<PropertyKey, unknown>;

/** Parts a database's documents into the items that fit a schema and the rejects that do not. */
export function fitSchema<Item>(
  documents: readonly unknown[],
  schema: DocumentSchema<Item> | undefined,
): Pick<Batch<Item>, "items" | "rejects"> {
  if (!schema) return { items: documents as Item[] };
  const items: Item[] = [];
  const rejects: ReadReject[] = [];
  documents.forEach((document, index) => {
    let result = schema.safeParse(document);
    if (result.error?.issues.filter((issue) => convert(document, issue)).length) result = schema.safeParse(document);
    if (result.success) return void items.push(result.data);
    const { path, message } = result.error.issues[0]!;
    rejects.push({ index, column: path.join(".") || undefined, reason: message, raw: displayJson(document) });
  });
  return { items, rejects };
}

/** A stored number does not say whether it is meant as a `decimal()` or a bigint, nor ISO text that it was a date. */
function convert(document: unknown, issue: z.core.$ZodIssue): boolean {
  const name = issue.path.at(-1);
  if (issue.code !== "invalid_type" || name === undefined) return false;
  const parent = issue.path.slice(0, -1).reduce((value, step) => (value as Fields | undefined)?.[step], document);
  const converted = exactlyAs(issue.expected, (parent as Fields | undefined)?.[name]);
  if (converted !== undefined) (parent as Fields)[name] = converted;
  return converted !== undefined;
}

function exactlyAs(type: string, value: unknown): unknown {
  if (type === "string" && (typeof value === "number" || typeof value === "bigint")) return parseDecimal(String(value));
  if (type === "bigint" && Number.isSafeInteger(value)) return BigInt(value as number);
  if (type === "date" && typeof value === "string" && new Date(value).toJSON() === value) return new Date(value);
  return undefined;
}
