import type { CopyBuffer } from "../copy-buffer.js";

/**
 * Turns values that are not null into what a column stores. Both forms accept the same values and store the same
 * thing, and both throw, with the reason, where the server would change a value in silence.
 */
export interface Encoder {
  /** As the type's input function reads it. */
  readonly text: (value: unknown) => string;
  /** Appends a field of a binary COPY. */
  readonly binary?: (out: CopyBuffer, value: unknown) => void;
}
