import type { Writer } from "../../../core/model/writer.js";
import { checkOptionNames } from "../../../core/option-names.js";
import { fileWriter, type FileWriterOptions } from "../../output/file-writer.js";
import { jsonRecords } from "../../output/json-text.js";

/**
 * Writes JSON Lines to a path or an s3:// URL, exactly once. The file appears whole, in input order, when the step
 * completes, and replaces any file that was there. With `{partition}` in the location, each partition gets its own.
 */
export function jsonlWriter<Item = unknown>(location: string, options: FileWriterOptions = {}): Writer<Item> {
  checkOptionNames("jsonlWriter", options, { gzip: true });
  return fileWriter(location, options, {
    writer: "jsonlWriter",
    encode: (items) => jsonRecords(items, "", "\n"),
  });
}
