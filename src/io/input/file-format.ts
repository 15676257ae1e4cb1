import type { Json } from "../../core/json.js";
import type { PlanContext, Reader } from "../../core/model/reader.js";

/** A record as the file holds it, before any schema: a row of cells, or an object with keys. */
export interface RawRow {
  /** The line or row that it starts on, from 1. */
  readonly line: number;
  readonly value: readonly Json[] | { readonly [key: string]: Json | undefined };
}

/** A record that could not be taken apart. */
export interface RawProblem {
  readonly line: number;
  readonly reason: string;
}

export interface RawBatch {
  readonly rows: readonly RawRow[];
  readonly problems: readonly RawProblem[];
}

export interface Preview {
  /** What was found out, such as `encoding` and `delimiter`. */
  readonly detected: Readonly<Record<string, Json>>;
  /** The whole file, read only as far as it is iterated. Title rows and the header are among the rows. */
  readonly rows: AsyncIterable<RawBatch>;
}

export type FormatName = "csv" | "xlsx" | "jsonl" | "json" | "xml";

/** How a format describes itself to `fileReader` and `preview`. It ignores the options of other formats. */
export interface InputFormat<Options = object> {
  readonly name: FormatName;
  /** Checks no option's name, and does not look for a file of rejects: `fileReader` has done both. */
  reader(location: string, options: Options): Reader<unknown>;
  preview(context: PlanContext, location: string, options: Options): Promise<Preview>;
}
