import type { Part, PlanContext } from "../../core/model/reader.js";

/** More parts than lanes, so that a slow lane does not hold up the end. */
const PARTS_PER_LANE = 4;

/** A place between records: a byte offset, and the line that it is on, from 1. */
export type Mark = { readonly offset: number; readonly line: number };

interface Feed {
  readonly tokenizer: {
    readonly mark: Mark;
    readonly ended: boolean;
    seekRecord(): boolean;
    skip(most: number): number;
  };
  fill(): Promise<unknown>;
  close(): Promise<void>;
}

interface Splittable {
  readonly size: number;
  readonly planStepBytes: number;
  openFeed(at: Mark): Feed;
}

/** Whole records: from the start of one up to the start of another, or to the end of the file. */
export type Range = { readonly start: Mark; readonly end: number };

/** How far the scan has come, where the part that it is in starts, and how many records that part has so far. */
type Scan = { readonly at: Mark; readonly start: Mark; readonly records: number };

export interface RangeUpdate {
  readonly ranges: readonly Range[];
  readonly resumeFrom?: Scan;
}

/**
 * Cuts the records from `body` on into ranges of whole chunks. Whether a line end lies inside quotes cannot be told
 * from the bytes near it, so this scans from the top, with the tokenizer that will read the ranges.
 */
export async function* splitRanges(
  input: Splittable,
  body: Mark,
  { lanes, chunkSize, resumeFrom }: Pick<PlanContext, "lanes" | "chunkSize" | "resumeFrom">,
): AsyncGenerator<RangeUpdate> {
  const { size } = input;
  const partBytes = (size - body.offset) / (lanes > 1 ? lanes * PARTS_PER_LANE : 1);
  const resumed = (resumeFrom as Scan | undefined) ?? { at: body, start: body, records: 0 };
  let { start, records } = resumed;
  let saved = resumed.at.offset;
  let ranges: Range[] = [];

  const feed = input.openFeed(resumed.at);
  const { tokenizer } = feed;
  try {
    // The last part takes what is left, unscanned.
    while (size - start.offset >= 1.5 * partBytes) {
      if (records > 0 && records % chunkSize === 0 && tokenizer.seekRecord()) {
        const cut = tokenizer.mark;
        const length = cut.offset - start.offset;
        if (size - cut.offset < length / 2) break;
        if (length >= partBytes) {
          ranges.push({ start, end: cut.offset });
          [start, records] = [cut, 0];
          continue;
        }
      }
      const skipped = tokenizer.skip(chunkSize - (records % chunkSize));
      records += skipped;
      if (skipped > 0) continue;
      if (tokenizer.ended) break;
      const at = tokenizer.mark;
      if (at.offset - saved >= input.planStepBytes) {
        yield { ranges, resumeFrom: { at, start, records } };
        [ranges, saved] = [[], at.offset];
      }
      await feed.fill();
    }
  } finally {
    await feed.close();
  }
  yield { ranges: [...ranges, { start, end: size }] };
}

export function describeRange(location: string, { start, end }: Range, body: Mark): Omit<Part, "spec"> {
  return {
    name: start.offset === body.offset ? location : `${location} from line ${start.line}`,
    size: end - start.offset,
  };
}
