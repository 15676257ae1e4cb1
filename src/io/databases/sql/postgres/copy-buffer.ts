import { BinaryBuffer } from "../../../output/byte-buffer.js";

const TWO_32 = 2 ** 32;

/** A growing buffer of big-endian values. */
export class CopyBuffer extends BinaryBuffer {
  /** Appends a binary field's length and room for its content, and gives the content's offset. */
  field(size: number): number {
    const at = this.take(4 + size);
    this.view.setInt32(at, size);
    return at + 4;
  }

  int16(value: number): void {
    const at = this.take(2);
    this.view.setInt16(at, value);
  }

  nullField(): void {
    const at = this.take(4);
    this.view.setInt32(at, -1);
  }

  /** A field of `high` × 2³² + `low`, both safe integers. It spares a BigInt. */
  int64Field(high: number, low: number): void {
    const at = this.field(8);
    this.view.setInt32(at, high + Math.floor(low / TWO_32));
    this.view.setUint32(at + 4, low >>> 0);
  }

  bytesField(content: Uint8Array): void {
    const at = this.field(content.length);
    this.bytes.set(content, at);
  }

  textField(text: string): void {
    const at = this.field(Buffer.byteLength(text));
    this.bytes.write(text, at);
  }

  /** False, with nothing appended, unless the text is ASCII without NUL. For short text this beats a native call. */
  asciiField(text: string): boolean {
    const at = this.field(text.length);
    const { bytes } = this;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code === 0 || code > 127) {
        this.length = at - 4;
        return false;
      }
      bytes[at + index] = code;
    }
    return true;
  }
}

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
