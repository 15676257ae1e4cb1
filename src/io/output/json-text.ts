import { eachRecord } from "./encode-each.js";
import { JsonBuffer } from "./json-buffer.js";

export { hasToJson } from "./json-buffer.js";

/** A guess at a record's size. The buffer grows if it is too low. */
const RECORD_BYTES = 160;

/** JSON that loses nothing: see `JsonBuffer`. */
export function jsonText(value: unknown, depth = 0): string {
  const json = new JsonBuffer(RECORD_BYTES);
  json.value(value, depth);
  return json.content.toString();
}

/** Each record as JSON, between two pieces of ASCII. */
export function jsonRecords(items: readonly unknown[], before: string, after: string): Buffer {
  const json = new JsonBuffer(items.length * RECORD_BYTES);
  eachRecord(items, (item) => {
    json.plain(before);
    json.value(item);
    json.plain(after);
  });
  return json.content;
}
