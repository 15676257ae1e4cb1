// Finds the records that a load has written among those of another file, by their hashes.
import type { HashBlock } from "../../engine/chunk/hash-log.js";
import { addHashes, HASH_RANGE } from "../../engine/chunk/record-hash.js";
import type { HashedRun } from "../../repository/records.js";

/** How many written records are looked for at once. Within that many, their order plays no part. */
const WINDOW_RECORDS = 1_000_000;
const IN_ORDER_RECORDS = 256;
const TELLING_STRETCH = 32;

export type Match =
  /** `found` is 1 for each record of the file that is written already. */
  | { readonly found: Uint8Array }
  /** Where a written record should have been, or where `length` of them start among which one differs. */
  | { readonly differsAt: number; readonly length: number };

/** Each written record is matched with one of the file's, so a record that comes twice is written twice. */
export async function matchRecords(
  file: Float64Array,
  runs: readonly HashedRun[],
  blocks: () => AsyncIterable<HashBlock>,
): Promise<Match> {
  const found = new Uint8Array(file.length);
  const lostRun = runs.filter((run) => !markRun(file, found, run))[0];

  const wanted = new Map<number, number>();
  let next = 0;
  const scan = (until: number): void => {
    for (; next < file.length && wanted.size > until; next++) {
      const count = found[next] ? undefined : wanted.get(file[next]!);
      if (count === undefined) continue;
      found[next] = 1;
      if (count > 1) wanted.set(file[next]!, count - 1);
      else wanted.delete(file[next]!);
    }
  };
  for await (const { hashes } of blocks()) {
    for (const hash of hashes) if (hash !== 0) wanted.set(hash, (wanted.get(hash) ?? 0) + 1);
    scan(WINDOW_RECORDS);
    if (wanted.size > WINDOW_RECORDS) break;
  }
  scan(0);

  if (wanted.size > 0) return { differsAt: await placeOfFirst(wanted, file, blocks()), length: 1 };
  if (!lostRun) return { found };
  const [start, length, first] = lostRun;
  return { differsAt: nearest(file, first, start) ?? start, length };
}

/** Slides a window of the run's length over the file, until its sum is the run's. */
function markRun(file: Float64Array, found: Uint8Array, [, length, first, sum]: HashedRun): boolean {
  let [total, size] = [0, 0];
  for (let end = 0; end < file.length; end++) {
    if (found[end] || file[end] === 0) {
      total = size = 0;
      continue;
    }
    total = addHashes(total, file[end]!);
    if (size === length) total = addHashes(total, HASH_RANGE - file[end - length]!);
    else size++;
    if (size < length || total !== sum || !file.subarray(end + 1 - length, end + 1).includes(first)) continue;
    found.fill(1, end + 1 - length, end + 1);
    return true;
  }
  return false;
}

/** By its neighbours in the old file, which the new one still has. */
async function placeOfFirst(
  missing: ReadonlyMap<number, number>,
  file: Float64Array,
  blocks: AsyncIterable<HashBlock>,
): Promise<number> {
  let offset = 0;
  for await (const { hashes } of blocks) {
    const at = hashes.findIndex((hash) => missing.has(hash));
    if (at >= 0) {
      const [before, after] = [at - 1, at + 1].map((place) => nearest(file, hashes[place], offset + place));
      if (before !== undefined) return before + 1;
      if (after !== undefined) return Math.max(0, after - 1);
      const earlier = hashes.findLastIndex((hash, place) => place < at && hash !== 0);
      return (nearest(file, hashes[earlier], offset + earlier) ?? offset + earlier) + at - earlier;
    }
    offset += hashes.length;
  }
  return offset;
}

function nearest(file: Float64Array, hash: number | undefined, place: number): number | undefined {
  if (!hash) return undefined;
  const places = [file.lastIndexOf(hash, place), file.indexOf(hash, place)].filter((at) => at >= 0);
  return places.sort((one, other) => Math.abs(one - place) - Math.abs(other - place))[0];
}

/** The first records of a file, in which earlier ones are looked for. Rows with no id can be alike by chance. */
export class FileHead {
  private readonly counts = new Map<number, number>();
  /** That a record of another such file is here too: the share of these that are not unique (Good and Turing). */
  private readonly chance: number;

  constructor(private readonly hashes: Float64Array) {
    const records = hashes.filter((hash) => hash !== 0);
    for (const hash of records) this.counts.set(hash, (this.counts.get(hash) ?? 0) + 1);
    this.chance = records.filter((hash) => this.counts.get(hash)! > 1).length / (records.length || 1);
  }

  /** Far more of them are here than chance explains, or a whole stretch is, or the first are here in order. */
  repeats(earlier: Iterable<number>): boolean {
    const all = [...earlier];
    const distinct = [...new Set(all)].filter((hash) => hash !== 0);
    const shared = distinct.filter((hash) => this.counts.has(hash)).length;
    if (shared === 0) return false;
    if (this.chance < 0.9 && shared / Math.min(distinct.length, this.counts.size) >= (1 + this.chance) / 2) return true;

    let stretch = 0;
    for (const hash of this.chance < 0.5 ? distinct : []) {
      stretch = this.counts.has(hash) ? stretch + 1 : 0;
      if (stretch === TELLING_STRETCH) return true;
    }

    const span = all.slice(0, IN_ORDER_RECORDS);
    const leading = span.filter((hash) => hash !== 0);
    let matched = 0;
    for (const hash of this.hashes.subarray(0, Math.ceil(span.length * 1.25) + 1))
      if (hash === leading[matched]) matched++;
    return matched > 0 && matched === leading.length;
  }

  has(run: HashedRun): boolean {
    const isTelling = this.chance < 0.5 || run[1] >= IN_ORDER_RECORDS / 4;
    return isTelling && markRun(this.hashes, new Uint8Array(this.hashes.length), run);
  }
}

export function joined(parts: readonly Float64Array[]): Float64Array {
  const whole = new Float64Array(parts.reduce((total, part) => total + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}
