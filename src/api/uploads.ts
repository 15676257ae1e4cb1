// Callers' files. Each arrives at a location of its own, and a launch takes the first location that had its bytes.
import { Readable } from "node:stream";
import { digest, randomId } from "../core/ids.js";
import type { Storage } from "../core/ports/storage.js";
import type { Bounds } from "./allowed-locations.js";
import { Problem } from "./problems.js";

/** The most that S3 takes in one PUT. */
export const MAX_UPLOAD_BYTES = 5 * 1024 ** 3;

export interface UploadTarget {
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
}

/** What the API needs of the place where files are kept. */
export interface ApiFiles extends Bounds {
  readonly storage: Storage;
  /** Makes a file appear whole. False if there is one already, which stays as it is. */
  create(location: string, content: Buffer | Readable, size: number): Promise<boolean>;
  /** Lets a caller send a file straight to storage. Without it, uploads go through the API. */
  presign?(location: string, size: number): Promise<UploadTarget>;
}

/** Under the runtime's own folder. */
export const API_UPLOADS = "uploads/api";

const UPLOAD = /^([\da-f]{24})[\\/]([^\\/]+)$/;

/** Keeps what is harmless in a path, a key, a header and a terminal. */
function safeName(name: string): string {
  const plain = name
    .replace(/^.*[\\/]/s, "")
    .replace(/[^\p{L}\p{M}\p{N}._ ()-]/gu, "_")
    .trim();
  // At four bytes a character, this still fits a file name.
  return (
    [...plain]
      .slice(-60)
      .join("")
      .replace(/^[. ]+/, "") || "upload"
  );
}

export class Uploads {
  private readonly folder: string;

  constructor(private readonly files: ApiFiles) {
    this.folder = files.storage.resolve(`${files.home}/${API_UPLOADS}`);
  }

  async begin(givenName: string, size: number): Promise<UploadTarget & { readonly location: string }> {
    const [id, name] = [randomId(), safeName(givenName)];
    const location = this.locationOf(id, name);
    const own = { url: `/uploads/${id}/${encodeURIComponent(name)}?size=${size}`, headers: {} };
    return { location, ...((await this.files.presign?.(location, size)) ?? own) };
  }

  async receive(id: string, name: string, size: number, body: AsyncIterable<Uint8Array> | []): Promise<string> {
    const location = this.locationOf(id, safeName(name));
    if (await this.files.create(location, Readable.from(exactly(size, body)), size)) return location;
    throw new Problem(
      "ALREADY_UPLOADED",
      "this upload is complete already; launch with its location, or begin another",
    );
  }

  async stage(name: string, content: Buffer): Promise<string> {
    const location = this.locationOf(randomId(), safeName(name));
    await this.files.create(location, content, content.length);
    return location;
  }

  holds(location: string): boolean {
    const [, id, name] = UPLOAD.exec(location.slice(this.folder.length + 1)) ?? [];
    return id !== undefined && location === this.locationOf(id, safeName(name!));
  }

  /** Where an upload's bytes first arrived. An input is known by location and content, so they then run once. */
  async deduplicate(location: string): Promise<string> {
    try {
      return (await this.noted(this.copyNote(location))) ?? (await this.deduplicateByChecksum(location));
    } catch (error) {
      // A duplicate request may have removed the copy while this one read it.
      const first = await this.noted(this.copyNote(location));
      if (first === undefined) throw error;
      return first;
    }
  }

  private async deduplicateByChecksum(location: string): Promise<string> {
    const { storage } = this.files;
    const file = await storage.stat(location);
    if (!file) return (await this.noted(this.copyNote(location))) ?? location;
    const first = await this.note(this.contentNote(await storage.checksum(file)), location);
    if (first === location) return location;
    // A job may have archived it, or a purge removed it.
    if (!(await storage.stat(first))) await storage.copy(file, first);
    await this.note(this.copyNote(location), first);
    await storage.deleteFolder(location.replace(/[\\/][^\\/]+$/, ""));
    return first;
  }

  /** Records where a checksum or a removed copy leads, unless that is known already, and gives what holds. */
  private async note(note: string, location: string): Promise<string> {
    const text = Buffer.from(location.slice(this.folder.length + 1));
    return (await this.files.create(note, text, text.length)) ? location : (await this.noted(note))!;
  }

  private async noted(note: string): Promise<string | undefined> {
    const text = await this.files.storage.get(note);
    const [, id, name] = UPLOAD.exec(text?.toString() ?? "") ?? [];
    return id && this.locationOf(id, name!);
  }

  /** A purge leaves these, since a newer instance may rest on one. */
  private contentNote(checksum: string): string {
    return `${this.folder}/index/${digest(checksum)}`;
  }

  private copyNote(location: string): string {
    return `${this.folder}/copies/${digest(location)}`;
  }

  private locationOf(id: string, name: string): string {
    return this.files.storage.resolve(`${this.folder}/${id}/${name}`);
  }
}

/** Holds the last block back until the body has ended, so that one of the wrong size is never stored. */
async function* exactly(size: number, body: AsyncIterable<Uint8Array> | []): AsyncGenerator<Uint8Array> {
  let received = 0;
  let held: Uint8Array | undefined;
  for await (const block of body) {
    if (block.length === 0) continue;
    received += block.length;
    if (received > size) throw new Problem("TOO_LARGE", `the body is over the ${size} bytes announced; begin again`);
    if (held) yield held;
    held = block;
  }
  if (received < size) throw new Problem("USAGE", `${received} of ${size} bytes came; send the whole file again`);
  if (held) yield held;
}
