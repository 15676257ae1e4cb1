import { FatalError } from "../../core/errors.js";
import { isPlainObject } from "../../core/json.js";
import type { SourceRow } from "../../core/model/reader.js";
import { REASON_COLUMN } from "../schema/reject-markers.js";
import type { Typing } from "./reject-cells.js";

/** What the rejected records cannot tell by themselves. It stands in the reason's heading, which an edit leaves alone. */
export interface ReadingNotes extends Pick<SourceRow, "keyed" | "conventions"> {
  readonly typed?: Readonly<Record<string, Typing>>;
}

export function reasonHeading(notes: ReadingNotes): string {
  const told = Object.entries(notes).filter(([, value]) => Object.keys((value as object | undefined) ?? {}).length > 0);
  return told.length === 0 ? REASON_COLUMN : `${REASON_COLUMN} ${JSON.stringify(Object.fromEntries(told))}`;
}

export function notesIn(heading: string, place: string): ReadingNotes {
  let cause: unknown;
  try {
    const notes: unknown = JSON.parse(heading.slice(REASON_COLUMN.length).trim() || "{}");
    if (isPlainObject(notes)) return notes;
  } catch (error) {
    cause = error;
  }
  throw new FatalError(
    `${place}: the heading of ${REASON_COLUMN} says how to read the other columns, and it has been changed; ` +
      "copy it from a fresh `chunkline rejects --csv`",
    { cause },
  );
}
