import { BadRecordError, isBadRecord } from "../../core/errors.js";

/** Converts a write's records, and adds its index to the error of a bad one, which saves the engine a search. */
export function mapRecords<Item, Out>(items: readonly Item[], convert: (item: Item) => Out): Out[] {
  return items.map((item, index) => {
    try {
      return convert(item);
    } catch (error) {
      if (!isBadRecord(error)) throw error;
      throw new BadRecordError(error.message, { column: error.column, index, cause: error.cause });
    }
  });
}

export const LONE_SURROGATE = /\p{Surrogate}/u;

/** A value's built-in class, such as "Object", "Map" or "Null". */
export function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}
