// A database's values as JSON, for positions and snapshots.
import { decodeValue, encodeValue, isPlainObject, type Json } from "../../../../core/json.js";

export function toStored(value: unknown): Json {
  if (value instanceof Uint8Array) return { bytes: Buffer.from(value).toString("base64") };
  return Array.isArray(value) ? value.map(toStored) : encodeValue(value, "a column's value");
}

export function fromStored(stored: Json): unknown {
  if (Array.isArray(stored)) return stored.map(fromStored);
  const isBytes = isPlainObject(stored) && typeof stored.bytes === "string";
  return isBytes ? Buffer.from(stored.bytes as string, "base64") : decodeValue(stored);
}
