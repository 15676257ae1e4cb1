import type { Part, PlanContext, PlanUpdate } from "../../../../core/model/reader.js";
import { checkAdvance, checkKey } from "./check-key.js";
import { type KeyColumn, type KeyRange, Keyset } from "./keyset.js";
import type { Source } from "./source.js";

export type RangeSpec = KeyRange & { readonly key: readonly KeyColumn[] };

/** What is still to be cut up: a range of about `rows` rows, into parts of `partRows`. */
export type Uncut = { readonly range: RangeSpec; readonly rows?: number; readonly partRows?: number };

/** More than one, so that a slow range does not leave the other lanes idle. */
const PARTS_PER_LANE = 4;

/** Ends at today's last key, or a step that adds to its own source would never end. Undefined if there are no rows. */
export async function wholeRange(keyset: Keyset, { lanes, chunkSize }: PlanContext): Promise<Uncut | undefined> {
  await checkKey(keyset);
  const range = { key: keyset.key, upTo: await keyset.lastKey() };
  if (!range.upTo) return undefined;
  checkAdvance(keyset, range.upTo, await keyset.keyAt({ after: range.upTo }, 0));
  if (lanes === 1) return { range };
  const rows = Number((await keyset.select(["COUNT(*) AS total"]))[0]!.total);
  return { range, rows, partRows: chunkSize * Math.ceil(rows / (lanes * PARTS_PER_LANE * chunkSize)) };
}

/** Cuts by counting rows, so parts are even whatever the key's type and spread. */
export async function* cutRanges(source: Source, uncut: Uncut): AsyncGenerator<PlanUpdate<RangeSpec>, void> {
  const keyset = new Keyset(source, uncut.range.key);
  const { partRows = Infinity } = uncut;
  let { range, rows } = uncut;
  const part = (spec: RangeSpec, size: number | undefined): Part<RangeSpec> => ({
    spec,
    size,
    name: source.table?.name,
  });
  while (rows !== undefined && rows > partRows) {
    const edge = await keyset.keyAt(range, partRows - 1);
    if (!edge) break;
    const parts = [part({ ...range, upTo: edge }, partRows)];
    range = { ...range, after: edge };
    rows -= partRows;
    yield { parts, resumeFrom: { range, rows, partRows } };
  }
  yield { parts: [part(range, rows)] };
}
