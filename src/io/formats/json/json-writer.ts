import type { Writer } from "../../../core/model/writer.js";
import { checkOptionNames } from "../../../core/option-names.js";
import { fileWriter, type FileWriterOptions } from "../../output/file-writer.js";
import { jsonRecords } from "../../output/json-text.js";

/** As `jsonlWriter`, but the file is one JSON array, with a record on each line. */
export function jsonWriter<Item = unknown>(location: string, options: FileWriterOptions = {}): Writer<Item> {
  checkOptionNames("jsonWriter", options, { gzip: true });
  return fileWriter(location, options, {
    writer: "jsonWriter",
    encode: (items) => jsonRecords(items, ",\n", ""),
    layout: () => ({ head: "[", tail: "\n]\n", separatorBytes: ",".length }),
  });
}
