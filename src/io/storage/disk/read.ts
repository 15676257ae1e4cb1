import { createHash } from "node:crypto";
import type { BigIntStats } from "node:fs";
import { mkdir, open, readFile, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { FileInfo } from "../../../core/ports/storage.js";
import { changedError, type SourceFile } from "../source-file.js";
import { unlessMissing } from "./errors.js";

export function versionOf(stats: BigIntStats): string {
  return `${stats.size}-${stats.mtimeNs}`;
}

/** Fills `buffer` from `start`. The version is checked afterwards, so that a change during the read is seen too. */
export async function readInto(buffer: Buffer, file: SourceFile, start: number): Promise<Buffer> {
  const handle = await unlessMissing(open(file.location, "r"));
  if (!handle) throw changedError(file);
  try {
    for (let done = 0; done < buffer.length;) {
      const { bytesRead } = await handle.read(buffer, done, Math.min(buffer.length - done, 2 ** 30), start + done);
      if (bytesRead === 0) throw changedError(file);
      done += bytesRead;
    }
    const stats = await handle.stat({ bigint: true });
    const isSame = file.version === undefined ? Number(stats.size) === file.size : versionOf(stats) === file.version;
    if (!isSame) throw changedError(file);
    return buffer;
  } finally {
    await handle.close();
  }
}

const BLOCK_BYTES = 4 * 1024 * 1024;
/** File times move in ticks, so a file this fresh could change again and keep its times. */
const STABLE_AFTER_MS = 50;

export async function diskChecksum(file: FileInfo, cacheFolder: string | undefined): Promise<string> {
  const stats = await unlessMissing(stat(file.location, { bigint: true }));
  if (!stats || versionOf(stats) !== file.version) throw changedError(file);
  if (cacheFolder === undefined) return hashContent(file);

  const entry = join(cacheFolder, createHash("sha256").update(file.location).digest("hex"));
  // The change time gives away new content that was handed the old size and modification time, as by `cp -p`.
  const stamp = `${file.version}-${stats.ctimeNs}`;
  const cached = /^(\S+) (sha256:[\da-f]{64})$/.exec(await readFile(entry, "utf8").catch(() => ""));
  if (cached?.[1] === stamp && cached[2]) return cached[2];

  const isStable = Date.now() - Number(stats.ctimeMs) > STABLE_AFTER_MS;
  const checksum = await hashContent(file);
  if (isStable) await remember(entry, `${stamp} ${checksum}`);
  return checksum;
}

async function remember(entry: string, text: string): Promise<void> {
  try {
    await mkdir(dirname(entry), { recursive: true });
    await writeFile(entry, text);
  } catch {
    // The cache only saves time: without the entry, the file is hashed again.
  }
}

async function hashContent(file: FileInfo): Promise<string> {
  const hash = createHash("sha256");
  const block = Buffer.allocUnsafeSlow(Math.min(BLOCK_BYTES, file.size));
  for (let start = 0; start < file.size; start += BLOCK_BYTES) {
    hash.update(await readInto(block.subarray(0, file.size - start), file, start));
  }
  return `sha256:${hash.digest("hex")}`;
}
