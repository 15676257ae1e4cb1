// The columns that lead a file of rejects, and tell it from any other.
import { FatalError } from "../../core/errors.js";

export const SOURCE_COLUMN = "chunkline_source";
/** Its heading may go on with notes, in JSON, on how to read the input's own columns. */
export const REASON_COLUMN = "chunkline_reason";
/** The text of a record that could not be split into cells. Only there if some record needs it. */
export const UNREAD_COLUMN = "chunkline_unread";

const START = new RegExp(`^"?${SOURCE_COLUMN}"?([,;\\t|])"?${REASON_COLUMN}`);

/** The delimiter, if this is how a file of rejects starts. A spreadsheet may have saved it with its own. */
export function rejectsDelimiter(head: string): string | undefined {
  return START.exec(head)?.[1];
}

/** Read as an ordinary file, rejects would keep the apostrophes that protect their text. */
export function refuseRejectsHeader(place: string, columns: readonly string[]): void {
  if (!columns.some((column) => column === SOURCE_COLUMN || column.startsWith(REASON_COLUMN))) return;
  throw new FatalError(
    `${place} is a file of rejects that has been rearranged; ` +
      `save it as CSV, with ${SOURCE_COLUMN} and ${REASON_COLUMN} as its first columns and no row above them`,
  );
}
