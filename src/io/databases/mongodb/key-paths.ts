import { FatalError } from "../../../core/errors.js";
import { isPlainObject } from "../../../core/json.js";

export function keyPaths(caller: string, key: string | readonly string[] = "_id"): string[] {
  const paths = [...new Set([key].flat())];
  const isPath = (path: unknown): boolean => typeof path === "string" && /^[^$.][^.]*(\.[^$.][^.]*)*$/.test(path);
  if (paths.length > 0 && paths.every(isPath)) return paths;
  throw new FatalError(`${caller}: key must name one field or more, as in key: ["account", "month"]`);
}

/** The value at a dotted path, or the first array on the way there. Null if the field is missing. */
export function valueAt(document: unknown, path: string): unknown {
  let value = document;
  for (const name of path.split(".")) {
    if (Array.isArray(value)) break;
    if (!isPlainObject(value) || !Object.hasOwn(value, name)) return null;
    value = value[name];
  }
  return value;
}

/** The name of the driver's class for a value, such as "ObjectId". It holds across copies of the driver. */
export function bsonTypeOf(value: unknown): string | undefined {
  return isPlainObject(value) ? undefined : (value as { _bsontype?: string } | null | undefined)?._bsontype;
}
