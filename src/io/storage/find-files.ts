import { sep } from "node:path";
import type { JobContext } from "../../core/model/context.js";

/**
 * The files that match a glob (`in/*.csv`, `s3://bucket/in/**`), or else that start with a prefix (`in/`, `in/orders-`).
 * Their locations are absolute and in order. Hidden files and folders are left out unless the pattern names them.
 */
export async function findFiles(
  { storage, log }: Pick<JobContext, "storage" | "log">,
  pattern: string,
): Promise<string[]> {
  // A file's own name may hold brackets.
  const exact = pattern.endsWith("/") ? undefined : await storage.stat(pattern);
  if (exact) return [exact.location];

  const { default: picomatch } = await import("picomatch");
  const wildcardAt = pattern.search(/[*?[{]/);
  const cut = pattern.lastIndexOf("/", wildcardAt < 0 ? undefined : wildcardAt) + 1;
  const folder = storage.resolve(pattern.slice(0, cut) || ".").replace(/[\\/]$/, "");
  const rest = pattern.slice(cut);
  const matches =
    wildcardAt < 0
      ? (name: string): boolean => name.startsWith(rest) && !`/${name}`.includes("/.", rest.length)
      : picomatch(rest, { noextglob: true, nonegate: true });
  const depth = wildcardAt < 0 || rest.includes("**") ? undefined : rest.split("/").length;

  const found: string[] = [];
  for await (const { location } of storage.list(`${folder}/`, undefined, depth)) {
    if (matches(location.slice(folder.length + 1).replaceAll(sep, "/"))) found.push(location);
  }
  if (found.length === 0) log.warn(`no file matches ${folder}/${rest}`);
  return found;
}
