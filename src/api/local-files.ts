import { link, mkdir, open, rm, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { Readable } from "node:stream";
import { randomId } from "../core/ids.js";
import type { ApiFolders } from "../core/model/config.js";
import { codeOf } from "../io/storage/disk/errors.js";
import { createStorage } from "../io/storage/storage.js";
import { foldersOf } from "./allowed-locations.js";
import type { ApiFiles } from "./uploads.js";

interface LocalFilesOptions {
  readonly cwd: string;
  readonly home: string;
  readonly folders?: ApiFolders;
}

/** The files of a local runtime. */
export function localFiles(options: LocalFilesOptions): ApiFiles {
  const [base, home] = [resolve(options.cwd), resolve(options.cwd, options.home)];
  const storage = createStorage({ base, cacheFolder: join(home, "cache") });
  return { base, home, folders: foldersOf(options.folders), storage, create };
}

async function create(location: string, content: Buffer | Readable): Promise<boolean> {
  const temporary = join(dirname(location), `.${randomId()}`);
  await mkdir(dirname(location), { recursive: true });
  const handle = await open(temporary, "wx");
  try {
    await writeFile(handle, content);
    await handle.sync();
    // Unlike a rename, a link does not replace what is there.
    await link(temporary, location);
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  } finally {
    await handle.close();
    await rm(temporary, { force: true });
  }
}
