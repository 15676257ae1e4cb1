import { FatalError } from "../../../core/errors.js";
import type { InputFile } from "../../../core/model/context.js";

export function damaged(place: string, cause: string): FatalError {
  return new FatalError(`${place} is damaged or cut short: ${cause}; get a whole copy, or save it again as .xlsx`);
}

export function pastLimit(place: string, excess: string): FatalError {
  return new FatalError(`${place} has ${excess}, which is past the limit; check the workbook, or split it`);
}

export function otherFormat(location: string, format: string): FatalError {
  return new FatalError(`${location} is ${format}, which cannot be read; save it as .xlsx or CSV`);
}

export function passwordProtected(location: string): FatalError {
  return new FatalError(`${location} is password-protected; save a copy with no password`);
}

const COMPOUND_FILE = "d0cf11e0a1b11ae1";
const COMPOUND_HEADER_BYTES = 512;
const DIRECTORY_SEARCH_BYTES = 64 * 1024;

/** Says what a file is, if it does not start as a zip does. */
export async function refuseUnlessZip(file: Pick<InputFile, "location" | "read">): Promise<void> {
  const { location } = file;
  const head = await file.read(0, COMPOUND_HEADER_BYTES);
  if (head.toString("latin1", 0, 2) === "PK") return;
  if (head.length === 0) throw damaged(location, "it is empty");
  if (head.toString("hex", 0, 8) !== COMPOUND_FILE) {
    throw new FatalError(`${location} is not an .xlsx workbook; use fileReader, which picks the format by content`);
  }
  // Both .xls and encrypted workbooks are compound files. The names in the directory tell them apart.
  if (head.length === COMPOUND_HEADER_BYTES) {
    const start = (head.readUInt32LE(48) + 1) * (head[30] === 12 ? 4096 : 512);
    const directory = await file.read(start, start + DIRECTORY_SEARCH_BYTES);
    const holds = (name: string): boolean => directory.includes(name, 0, "utf16le");
    if (["EncryptedPackage", "EncryptionInfo", "DataSpaces"].some(holds)) throw passwordProtected(location);
    if (holds("Workbook") || holds("Book")) throw otherFormat(location, "an Excel 97-2003 workbook (.xls)");
  }
  throw otherFormat(location, "an old Office file such as .xls, or a password-protected workbook");
}
