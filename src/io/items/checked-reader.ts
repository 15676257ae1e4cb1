import { createHash } from "node:crypto";
import { inspect } from "node:util";
import { FatalError } from "../../core/errors.js";
import type { Cursor } from "../../core/model/reader.js";
import { jsonText } from "../output/json-text.js";
import { type ItemSource, openItems } from "./item-source.js";

/** How many items are read, and a hash of them all that does not depend on the chunk size. */
export type CheckedPosition = { readonly count: number; readonly fingerprint: string };

const PASS_OVER_BATCH = 1000;
const IN_FULL = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity };

/** Reads the source itself. To resume, it passes over the committed items and checks that they are the same ones. */
export async function openChecked<Item>(
  source: ItemSource<Item>,
  resumeAt: CheckedPosition | undefined,
): Promise<Cursor<Item, CheckedPosition>> {
  const stream = await openItems(source);
  const hash = createHash("sha256");
  let count = 0;

  const take = async (wanted: number): Promise<Item[]> => {
    const items = await stream.take(wanted);
    hash.update(items.map(lineOf).join(""));
    count += items.length;
    return items;
  };
  const position = (): CheckedPosition => ({ count, fingerprint: hash.copy().digest("base64url") });

  const passOver = async (committed: CheckedPosition): Promise<void> => {
    while (count < committed.count) {
      const passed = await take(Math.min(PASS_OVER_BATCH, committed.count - count));
      if (passed.length === 0) throw changed(`it ends after ${count} items, and ${committed.count} are committed`);
    }
    if (position().fingerprint !== committed.fingerprint) {
      throw changed(`its first ${count} items are not the ones that were committed`);
    }
  };

  try {
    if (resumeAt) await passOver(resumeAt);
  } catch (error) {
    await stream.close();
    throw error;
  }
  return {
    async read(wanted) {
      const items = await take(wanted);
      const done = items.length < wanted || (Array.isArray(source) && count === source.length);
      return { items, position: position(), done, progress: count };
    },
    close: () => stream.close(),
  };
}

function lineOf(item: unknown): string {
  try {
    return `${jsonText(item)}\n`;
  } catch {
    // Slower, but it describes anything: maps, NaN, cycles.
    return `${inspect(item, IN_FULL)}\n`;
  }
}

function changed(how: string): FatalError {
  return new FatalError(
    `itemsReader cannot resume, because its source has changed: ${how}. ` +
      "Make it give the same items in the same order and run again, or run with --start-over to read it from its " +
      "start, which writes the committed items again. For a source that changes, use itemsReader(source, { snapshot: true })",
  );
}
