import { setImmediate } from "node:timers/promises";
import { InputChangedError } from "../../core/errors.js";
import type { InputFile } from "../../core/model/context.js";
import { rangeBytesFor, type Tuning } from "./tuning.js";

export type Blocks = AsyncGenerator<Buffer, void>;

/** The bytes from `start` up to `end`, in small blocks cut from large ranges, of which one is always fetched ahead. */
export async function* readBlocks(file: InputFile, start: number, end: number, tuning: Tuning): Blocks {
  const { blockBytes } = tuning;
  const rangeBytes = rangeBytesFor(file, tuning.rangeBytes);
  const fetchFrom = (from: number): Promise<Buffer> | undefined => {
    if (from >= end) return undefined;
    const range = readExactly(file, from, Math.min(from + rangeBytes, end));
    // A failure is reported when its range is needed, and not at all if it never is.
    range.catch(() => undefined);
    return range;
  };

  let ahead = fetchFrom(start);
  try {
    for (let from = start; ahead; from += rangeBytes) {
      const range = await ahead;
      ahead = fetchFrom(from + rangeBytes);
      for (let at = 0; at < range.length; at += blockBytes) {
        yield range.subarray(at, at + blockBytes);
        // The last chunk is being committed meanwhile, and each of its round trips needs a turn of the event loop.
        await setImmediate();
      }
    }
  } finally {
    await ahead?.catch(() => undefined);
  }
}

/** Enough blocks to more than double what is `pending`, so that a long record is scanned only a few times. */
export async function moreBlocks(blocks: Blocks, pending: number): Promise<{ added: Buffer[]; last: boolean }> {
  const added: Buffer[] = [];
  for (let wanted = pending; wanted >= 0;) {
    const block = await blocks.next();
    if (block.done) return { added, last: true };
    added.push(block.value);
    wanted -= block.value.length;
  }
  return { added, last: false };
}

export async function readExactly(file: InputFile, start: number, end: number): Promise<Buffer> {
  const bytes = await file.read(start, end);
  if (bytes.length !== end - start) throw new InputChangedError(file.location);
  return bytes;
}
