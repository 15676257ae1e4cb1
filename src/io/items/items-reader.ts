import type { Reader } from "../../core/model/reader.js";
import { checkOptionNames } from "../../core/option-names.js";
import { type CheckedPosition, openChecked } from "./checked-reader.js";
import type { ItemSource } from "./item-source.js";
import { openSnapshot, type Snapshot, takeSnapshot } from "../input/snapshot.js";

export interface ItemsReaderOptions {
  /**
   * Copies the items to staging before any is written, and reads the copy from then on. Use it for a source that may
   * change, or that is costly to read again. @default false
   */
  readonly snapshot?: boolean;
}

/**
 * Reads any iterable or async iterable. On resume it passes over the committed items, and fails if they are not the
 * same ones. With `snapshot` it reads the source once, and resumes by seeking in its copy.
 */
export function itemsReader<Item>(source: ItemSource<Item>, options: ItemsReaderOptions = {}): Reader<Item> {
  checkOptionNames("itemsReader", options, { snapshot: true });
  const reader: Reader<Item, Snapshot | null, CheckedPosition | number> = {
    async *plan(context) {
      const snapshot = options.snapshot ? await takeSnapshot(source, context) : null;
      const size = snapshot?.count ?? (Array.isArray(source) ? source.length : undefined);
      yield { parts: [{ spec: snapshot, size }] };
    },
    // The frozen plan decides, not the option, which may have been edited since the step began.
    open: ({ storage }, snapshot, position) =>
      snapshot
        ? openSnapshot(storage, snapshot, (position as number | undefined) ?? 0)
        : openChecked(source, position as CheckedPosition | undefined),
  };
  return reader;
}
