import type { Binary, Decimal128, ObjectId } from "mongodb";
import { isPlainObject } from "../../../core/json.js";
import { parseDecimal } from "../../schema/numbers.js";
import { bsonTypeOf } from "./key-paths.js";

const GENERIC_BINARY = 0;
const UUID_BINARY = 4;

/** Replaces the driver's classes, in place, with values that schemas and the other writers know. No digit is lost. */
export function toPlain(value: unknown): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(toPlain);
  if (isPlainObject(value)) {
    for (const name of Object.keys(value)) value[name] = toPlain(value[name]);
    return value;
  }
  switch (bsonTypeOf(value)) {
    case "ObjectId":
      return (value as ObjectId).toHexString();
    case "Decimal128": {
      const text = (value as Decimal128).toString();
      return parseDecimal(text) ?? text;
    }
    case "Binary": {
      const binary = value as Binary;
      if (binary.sub_type === UUID_BINARY && binary.length() === 16) return binary.toUUID().toHexString();
      return binary.sub_type === GENERIC_BINARY ? Buffer.from(binary.value()) : binary;
    }
    default:
      return value;
  }
}
