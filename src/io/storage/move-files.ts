// For tasks, which run again after a crash: each of these is safe to repeat.
import { parse } from "node:path";
import { FatalError } from "../../core/errors.js";
import { digest } from "../../core/ids.js";
import type { StepContext } from "../../core/model/context.js";
import type { FileInfo } from "../../core/ports/storage.js";

type FileContext = Pick<StepContext, "storage" | "openInput" | "instanceId">;

/** Moves a file, on disk, on S3 or between them, in place of any at `to`. Gives its new location. */
export async function moveFile(context: FileContext, from: string, to: string): Promise<string> {
  const { storage } = context;
  const target = storage.resolve(to.endsWith("/") ? to + parse(from).base : to);
  const file = await fileAsRead(context, from);
  if (!file && !(await storage.stat(target))) {
    throw new FatalError(`cannot move ${storage.resolve(from)}: there is no such file, and none at ${target}`);
  }
  if (file && file.location !== target) {
    await storage.copy(file, target);
    await deleteFile(context, from);
  }
  return target;
}

/** Moves a file into a folder under a name that no other run gives, such as `orders.3f9c01ab77e2.csv`. */
export function archiveFile(context: FileContext, file: string, folder: string): Promise<string> {
  const mark = digest(`${context.instanceId} ${context.storage.resolve(file)}`).slice(0, 12);
  const name = parse(file).base.replace(/(\.\w+(\.gz)?)?$/, (extension) => `.${mark}${extension}`);
  return moveFile(context, file, `${folder.replace(/\/+$/, "")}/${name}`);
}

/** Deletes a file, if it is there. */
export async function deleteFile(context: FileContext, location: string): Promise<void> {
  if (await fileAsRead(context, location)) await context.storage.delete(location);
}

/** A newer upload under the same name has not been loaded, so it must not be cleared away with the old. */
async function fileAsRead(context: FileContext, location: string): Promise<FileInfo | undefined> {
  const file = await context.storage.stat(location);
  if (!file || file.version === (await context.openInput(location)).version) return file;
  throw new FatalError(`${file.location} was replaced while the job ran, so it was left in place; run the job on it`);
}
