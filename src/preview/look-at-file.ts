import type { Json } from "../core/json.js";
import type { PlanContext } from "../core/model/reader.js";
import type { Preview, RawProblem, RawRow } from "../io/input/file-format.js";
import { checkedFormat, detectFormat } from "../io/readers/detect-format.js";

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
  const input = await context.openInput(location);
  const format = checkedFormat("preview", await detectFormat(input, overrides), overrides);
  const preview = await format.preview(context, location, overrides);
  return { file: input.location, size: input.size, format: format.name, ...preview };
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
