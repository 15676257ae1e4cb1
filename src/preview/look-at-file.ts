import type { Json } from "../core/json.js";
import type { PlanContext } from "../core/model/reader.js";
import { formatOf } from "../io/detect-format.js";
import type { Preview, RawProblem, RawRow } from "../io/input/file-format.js";

/** What the caller knows better than detection. */
export interface Overrides {
  readonly encoding?: string;
  readonly delimiter?: string;
  readonly sheet?: string;
  readonly record?: string;
  readonly path?: string;
}

export interface OpenedFile extends Preview {
  readonly file: string;
  readonly size: number;
  readonly format: string;
}

export interface FileTop extends Omit<OpenedFile, "rows"> {
  readonly detected: Readonly<Record<string, Json>>;
  readonly rows: readonly RawRow[];
  readonly problems: readonly RawProblem[];
  readonly hasMore: boolean;
}

export async function openFile(context: PlanContext, location: string, overrides: Overrides): Promise<OpenedFile> {
  const { location: file, size } = await context.openInput(location);
  const format = await formatOf(context, location, overrides);
  return { file, size, format: format.name, ...(await format.preview(context, location, overrides)) };
}

/** The first `count` records, those that cannot be read included. */
export async function topOf({ rows: batches, ...about }: OpenedFile, count: number): Promise<FileTop> {
  let records: (RawRow | RawProblem)[] = [];
  for await (const { rows, problems } of batches) {
    records = records.concat(rows, problems);
    if (records.length > count) break;
  }
  const top = records.sort((a, b) => a.line - b.line).slice(0, count);
  return {
    ...about,
    rows: top.filter((record) => "value" in record),
    problems: top.filter((record) => "reason" in record),
    hasMore: records.length > count,
  };
}
