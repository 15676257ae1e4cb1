import { BinaryBuffer } from "../../../output/byte-buffer.js";
import { DAY_MS } from "../../../output/iso-time.js";

const TWO_32 = 2 ** 32;
/** Up to this, a length takes one byte. */
const SHORT = 250;
const FOLLOWED_BY_8_BYTES = 0xfe;
/** Beyond this, a native call copies text faster than a loop. */
const LOOPED_TEXT = 48;
const MAX_CACHED_DAYS = 20_000;
const packedDays = new Map<number, number>();

/** A growing buffer of values in the binary protocol of prepared statements. */
export class BulkBuffer extends BinaryBuffer {
  /** Takes a safe integer, and spares a BigInt. */
  int64(value: number): void {
    const at = this.take(8);
    this.view.setUint32(at, value >>> 0, true);
    this.view.setInt32(at + 4, Math.floor(value / TWO_32), true);
  }

  double(value: number): void {
    const at = this.take(8);
    this.view.setFloat64(at, value, true);
  }

  /** Takes an instant of the years 1 to 9999, and writes it in UTC. */
  dateTime(time: number): void {
    const day = Math.floor(time / DAY_MS);
    const ms = (time - day * DAY_MS) | 0;
    this.byte(11);
    const at = this.take(11);
    const { view } = this;
    view.setInt32(at, packedDays.get(day) ?? packDay(day), true);
    view.setUint8(at + 4, ms / 3_600_000);
    view.setUint8(at + 5, ((ms / 60_000) | 0) % 60);
    view.setUint8(at + 6, ((ms / 1000) | 0) % 60);
    view.setUint32(at + 7, (ms % 1000) * 1000, true);
  }

  blob(content: Uint8Array): void {
    const at = this.sized(content.length);
    this.bytes.set(content, at);
  }

  text(text: string): void {
    if (text.length <= LOOPED_TEXT && this.ascii(text)) return;
    const at = this.sized(Buffer.byteLength(text));
    this.bytes.write(text, at);
  }

  /** False, with nothing appended, unless the text is ASCII. */
  private ascii(text: string): boolean {
    const start = this.length;
    const at = this.sized(text.length);
    const { bytes } = this;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code > 127) {
        this.length = start;
        return false;
      }
      bytes[at + index] = code;
    }
    return true;
  }

  /** Appends a length and room for that many bytes, and gives the room's offset. */
  private sized(size: number): number {
    this.byte(size <= SHORT ? size : FOLLOWED_BY_8_BYTES);
    if (size > SHORT) this.int64(size);
    return this.take(size);
  }
}

/** A day's year, month and day of the month as their four bytes. */
function packDay(day: number): number {
  const date = new Date(day * DAY_MS);
  const packed = date.getUTCFullYear() | ((date.getUTCMonth() + 1) << 16) | (date.getUTCDate() << 24);
  if (packedDays.size >= MAX_CACHED_DAYS) packedDays.clear();
  packedDays.set(day, packed);
  return packed;
}
