import { randomUUID } from "node:crypto";
import { readdir, readFile, rm, stat, unlink } from "node:fs/promises";
import { join, sep } from "node:path";
import type { FileInfo, ListedFile } from "../../../core/ports/storage.js";
import { compareUtf8 } from "../locations.js";
import type { Volume } from "../volume.js";
import { onDisk, unlessMissing } from "./errors.js";
import { joinOnDisk } from "./join.js";
import { diskChecksum, readInto, versionOf } from "./read.js";
import { isTempFolder, retryOnConflict, TempFile } from "./temp-file.js";

export function diskVolume(cacheFolder: string | undefined): Volume {
  return {
    stat: statFile,
    modifiedAt: async (path) => (await onDisk("read", path, () => unlessMissing(stat(path))))?.mtime.getTime(),
    checksum: (file) => onDisk("read", file.location, () => diskChecksum(file, cacheFolder)),
    read: (file, start, end, into = Buffer.allocUnsafeSlow(end - start)) =>
      onDisk("read", file.location, () => readInto(into, file, start)),
    get: (path) => onDisk("read", path, () => unlessMissing(readFile(path))),
    put: (path, content) => onDisk("write", path, () => putFile(path, content)),
    list: listFiles,
    delete: (path) => onDisk("delete", path, () => unlessMissing(unlink(path))),
    deleteFolder: (path) => onDisk("delete", path, () => deleteFolder(path)),
    join: (to, plan, resumption) => onDisk("write", to, () => joinOnDisk(to, plan, resumption)),
  };
}

async function statFile(location: string): Promise<FileInfo | undefined> {
  const stats = await onDisk("read", location, () => unlessMissing(stat(location, { bigint: true })));
  return stats?.isFile() ? { location, size: Number(stats.size), version: versionOf(stats) } : undefined;
}

function putFile(path: string, content: Uint8Array): Promise<void> {
  return retryOnConflict(async () => {
    const temp = await TempFile.create(path, randomUUID());
    try {
      await temp.write(content, 0);
      await temp.sync();
      await temp.publish();
    } catch (error) {
      await temp.close();
      await temp.discard();
      throw error;
    }
  });
}

async function deleteFolder(path: string): Promise<void> {
  const stats = await unlessMissing(stat(path));
  if (stats?.isDirectory()) await rm(path, { recursive: true, force: true, maxRetries: 3 });
}

/** A link to a file is listed. A link to a folder is not followed, since it may lead round in a circle. */
async function* listFiles(folder: string, after = "", depth = Infinity): AsyncGenerator<ListedFile> {
  const entries = await onDisk("list", folder, () => unlessMissing(readdir(folder, { withFileTypes: true })));
  // With its separator, a folder sorts where the files in it do.
  const paths = (entries ?? [])
    .filter((entry) => !isTempFolder(entry.name))
    .map((entry) => join(folder, entry.name) + (entry.isDirectory() ? sep : ""))
    .filter((path) => compareUtf8(path, after) > 0 || (path.endsWith(sep) && after.startsWith(path)))
    .sort(compareUtf8);
  for (const path of paths) {
    if (path.endsWith(sep)) {
      if (depth > 1) yield* listFiles(path, after, depth - 1);
    } else {
      const file = await statFile(path);
      if (file) yield { location: path, size: file.size };
    }
  }
}
