import { isUtf8 } from "node:buffer";

const NEEDS_DECODING = /[&\r\x80-\xff]/;
const BEYOND_ASCII = /[\x80-\xff]/;
const REFERENCE = /&(?:#x([\da-fA-F]+);|#(\d+);|(lt|gt|amp|quot|apos);)?/g;
const ENTITIES: Readonly<Record<string, string>> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

/** Turns XML, held as one character for each byte, into the text that it stands for. Undefined if it is malformed. */
export function decodeXml(raw: string, isCdata: boolean): string | undefined {
  if (!NEEDS_DECODING.test(raw)) return raw;
  let text = raw;
  if (BEYOND_ASCII.test(raw)) {
    const bytes = Buffer.from(raw, "latin1");
    if (!isUtf8(bytes)) return undefined;
    text = bytes.toString();
  }
  if (text.includes("\r")) text = text.replace(/\r\n?/g, "\n");
  if (isCdata || !text.includes("&")) return text;
  let isValid = true;
  text = text.replace(REFERENCE, (_, hex?: string, decimal?: string, name?: string) => {
    if (name) return ENTITIES[name]!;
    const code = hex ? parseInt(hex, 16) : Number(decimal);
    isValid &&= code <= 0x10ffff;
    return isValid ? String.fromCodePoint(code) : "";
  });
  return isValid ? text : undefined;
}

/** Undoes `_x000D_`, the form in which a workbook holds characters that XML cannot. */
export function unescapeCell(text: string): string {
  if (!text.includes("_x")) return text;
  return text.replace(/_x([\da-fA-F]{4})_/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

function encodingOf(head: Buffer): string {
  const start = head.toString("hex", 0, 2);
  if (start === "fffe" || start === "3c00") return "utf-16le";
  if (start === "feff" || start === "003c") return "utf-16be";
  const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(head.toString("latin1", 0, 200))?.[1];
  // Some writers declare UTF-16 and write UTF-8.
  return declared === undefined || /^utf/i.test(declared) ? "utf-8" : declared;
}

/** An XML document's bytes as UTF-8, whatever encoding it marks or declares. */
export async function* asUtf8(blocks: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  let recode: ((block: Buffer) => Buffer) | undefined;
  for await (const block of blocks) {
    recode ??= await recoderOf(encodingOf(block));
    yield recode(block);
  }
}

async function recoderOf(encoding: string): Promise<(block: Buffer) => Buffer> {
  if (encoding === "utf-8") return (block) => block;
  const { default: iconv } = await import("iconv-lite");
  // Text in an unknown encoding is read while it is valid UTF-8, and refused where it is not.
  if (!iconv.encodingExists(encoding)) return (block) => block;
  const decoder = iconv.getDecoder(encoding);
  let held = "";
  return (block) => {
    const text = held + decoder.write(block);
    // Half of a surrogate pair waits for its other half.
    held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : "";
    return Buffer.from(text.slice(0, text.length - held.length));
  };
}
