import type { BigIntStats } from "node:fs";
import { open } from "node:fs/promises";
import { unlessMissing } from "./faults.js";
import { changedError, type SourceFile } from "../volume.js";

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
