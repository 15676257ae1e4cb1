import { isUtf8 } from "node:buffer";

/** Decodes a Latin-1 view of UTF-8. Bytes that are not UTF-8 are shown as `\xE9`, so that none is lost. */
export function showBytes(latin1: string): string {
  return latin1.replace(/[\x80-\xff]+/g, (run) => {
    const bytes = Buffer.from(run, "latin1");
    return isUtf8(bytes) ? bytes.toString() : bytes.toString("hex").toUpperCase().replace(/../g, "\\x$&");
  });
}

/** Faster than `replaceAll` on short cells. */
export function undoubleQuotes(cell: string): string {
  let result = "";
  let from = 0;
  for (let quote = cell.indexOf('"'); quote >= 0; quote = cell.indexOf('"', from)) {
    result += cell.slice(from, quote + 1);
    from = quote + 2;
  }
  return result + cell.slice(from);
}
