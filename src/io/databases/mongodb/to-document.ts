import type { Document } from "mongodb";
import { BadRecordError } from "../../../core/errors.js";
import { parseBigInt, parseDecimal } from "../../schema/numbers.js";
import { kindOf, LONE_SURROGATE } from "../records.js";
import { brief } from "./check-source.js";
import type { Bson } from "./database.js";
import { bsonTypeOf } from "./keyset.js";

const MAX_BYTES = 16 * 1024 * 1024;
const MAX_DEPTH = 100;

const fitsLong = (value: bigint | undefined): boolean => value !== undefined && BigInt.asIntN(64, value) === value;

export type FieldType = "decimal" | "long" | "objectId" | "uuid";

/** Each throws or gives undefined for text that it cannot hold exactly. */
export const FIELD_TYPES: Record<FieldType, (text: string, bson: Bson) => unknown> = {
  decimal: (text, bson) => (parseDecimal(text) === undefined ? undefined : bson.Decimal128.fromString(text)),
  long: (text) => (fitsLong(parseBigInt(text)) ? parseBigInt(text) : undefined),
  objectId: (text, bson) => bson.ObjectId.createFromHexString(text),
  uuid: (text, bson) => new bson.UUID(text),
};

/** Makes documents of records. What the driver would change or drop in silence is a `BadRecordError`. */
export class DocumentMaker {
  constructor(
    private readonly bson: Bson,
    private readonly types: ReadonlyMap<string, FieldType>,
  ) {}

  make(record: unknown): Document {
    if (kindOf(record) !== "Object") throw new BadRecordError(`a document is an object, not ${brief(record)}`);
    const document = this.fields(record as object, "", 0);
    const bytes = this.bson.calculateObjectSize(document);
    if (bytes > MAX_BYTES) throw new BadRecordError(`the document takes ${bytes} bytes, and MongoDB holds 16 MiB`);
    return document;
  }

  private fields(record: object, prefix: string, depth: number): Document {
    const entries = Object.entries(record).filter(([, value]) => value !== undefined);
    for (const entry of entries) {
      const [name] = entry;
      if (name.includes("\0") || name === "_bsontype" || LONE_SURROGATE.test(name)) {
        throw new BadRecordError(`BSON cannot hold a field named ${JSON.stringify(name)}`, { column: prefix + name });
      }
      entry[1] = this.value(entry[1], prefix + name, depth + 1);
    }
    return Object.fromEntries(entries);
  }

  private value(value: unknown, column: string, depth: number): unknown {
    if (value === null || value === undefined) return null;
    if (depth > MAX_DEPTH) throw new BadRecordError(`the record holds itself, or is nested over ${MAX_DEPTH} deep`);
    if (Array.isArray(value)) return Array.from(value, (item) => this.value(item, column, depth + 1));
    if (bsonTypeOf(value)) return value;
    const type = this.types.get(column);
    if (type) return this.typed(value, type, column);
    if (kindOf(value) === "Object") return this.fields(value, `${column}.`, depth);
    const problem = problemIn(value);
    if (problem) throw new BadRecordError(`${problem}; convert it in process`, { column });
    return value;
  }

  private typed(value: unknown, type: FieldType, column: string): unknown {
    // A number this large has lost digits already, or may have.
    const isRounded = typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER;
    const isScalar = typeof value === "string" || typeof value === "number" || typeof value === "bigint";
    let cause: unknown;
    try {
      const converted = isScalar && !isRounded ? FIELD_TYPES[type](String(value), this.bson) : undefined;
      if (converted !== undefined) return converted;
    } catch (error) {
      cause = error;
    }
    throw new BadRecordError(`${brief(value)} cannot be stored exactly as the type ${type}`, { column, cause });
  }
}

function problemIn(value: unknown): string | undefined {
  if (typeof value === "string") return LONE_SURROGATE.test(value) ? "the text holds half a surrogate pair" : undefined;
  if (typeof value === "bigint") return fitsLong(value) ? undefined : `${value} does not fit in 64 bits`;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "the date is invalid" : undefined;
  if (typeof value === "number" || typeof value === "boolean" || value instanceof Uint8Array) return undefined;
  return `a ${kindOf(value)} cannot be stored`;
}
