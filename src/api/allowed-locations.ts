// Decides which locations a caller may name.
import { lstat, realpath } from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import { messageOf, RefusedError } from "../core/errors.js";
import type { ApiFolders } from "../core/model/config.js";
import { unlessMissing } from "../io/storage/disk/errors.js";
import { isOnS3, resolveLocation } from "../io/storage/locations.js";

export type Direction = keyof ApiFolders;

const DEFAULT_FOLDERS = { input: ["data", "incoming"], output: ["out"] };

/** Code and configuration, which hold credentials and which `dev` runs when they change. */
const PROJECT_FILE = /\.[cm]?[jt]sx?$|^(?:node_modules|package(?:-lock)?\.json|tsconfig\.json|cdk\.json)$/i;

export interface Bounds {
  /** What relative locations are under. */
  readonly base: string;
  /** Holds the repository and staging. */
  readonly home: string;
  readonly folders?: ApiFolders;
}

/** The folders with defaults filled in. Throws if they are not lists of locations. */
export function foldersOf(given: ApiFolders = {}): Required<ApiFolders> {
  const folders = { input: given.input ?? DEFAULT_FOLDERS.input, output: given.output ?? DEFAULT_FOLDERS.output };
  const isList = (list: unknown): boolean =>
    Array.isArray(list) && list.every((each) => typeof each === "string" && !/^$|^s3:\/\/(?:\/|$)/.test(each));
  const isKnown = Object.keys(given).every((key) => key in DEFAULT_FOLDERS);
  if (isKnown && Object.values(folders).every(isList)) return folders;
  const example = JSON.stringify(DEFAULT_FOLDERS);
  throw new RefusedError("INITIALIZATION_FAILED", `api.folders is ${JSON.stringify(given)}; write it as ${example}`);
}

/** Why a caller may not name this location, or undefined if it may. The answer does not say whether the file exists. */
export async function locationProblem(
  given: string,
  direction: Direction,
  bounds: Bounds,
): Promise<string | undefined> {
  // Whatever opens the file may tidy its name in ways of its own, so only names that need no tidying pass.
  if (/^\s|\s$|\p{Cc}/u.test(given)) return "has control characters, or spaces at an end; remove them";
  if (given.split(/[\\/]/).includes("..")) return 'has ".." in it; name the file directly';
  let location: string;
  try {
    location = resolveLocation(bounds.base, given);
  } catch (error) {
    return `cannot be used: ${messageOf(error)}`;
  }

  const folders = foldersOf(bounds.folders)[direction];
  const real = await realLocation(location);
  const home = (await realLocation(bounds.home)) ?? bounds.home;
  const isApart = real !== undefined && !partsBelow(home, real) && !partsBelow(real, home);
  for (const folder of isApart ? folders : []) {
    const root = await realLocation(resolveLocation(bounds.base, folder));
    const parts = root === undefined ? undefined : partsBelow(root, real!);
    if (!parts || parts.length === 0) continue;
    if (parts.every((part) => part !== "" && !part.startsWith(".") && !PROJECT_FILE.test(part))) return undefined;
    return "is hidden, or is code or configuration; name a data file";
  }
  const choices = [...folders, ...(direction === "input" ? ["an upload"] : [])].join(", ") || "none";
  return `is outside the places for ${direction} (${choices}); use one of them, or add its folder to api.folders.${direction}`;
}

/** With symbolic links followed, as far as the path exists. Undefined if it is not known where it leads. */
async function realLocation(location: string): Promise<string | undefined> {
  if (isOnS3(location)) return location;
  try {
    const real = await unlessMissing(realpath(location));
    if (real !== undefined) return real;
    const isDanglingLink = (await unlessMissing(lstat(location))) !== undefined;
    const parent = isDanglingLink || dirname(location) === location ? undefined : await realLocation(dirname(location));
    return parent && join(parent, basename(location));
  } catch {
    // A loop of links, a name that is too long, or a folder that may not be read.
    return undefined;
  }
}

/** The names that lead from a folder to a location, or undefined if it is elsewhere. */
function partsBelow(folder: string, location: string): string[] | undefined {
  const separator = isOnS3(folder) ? "/" : sep;
  const closed = (path: string): string => (path.endsWith(separator) ? path : path + separator);
  const [prefix, path] = [closed(folder), closed(location)];
  return path.startsWith(prefix) ? path.slice(prefix.length).split(separator).slice(0, -1) : undefined;
}
