import { inspect } from "node:util";
import type { Collection, Db, Document } from "mongodb";
import { FatalError } from "../../../core/errors.js";
import { didYouMean } from "../../../core/nearest.js";
import { type CollectionAddress, placeOf } from "./database.js";

export interface Source extends CollectionAddress {
  readonly filter?: Document;
  readonly pipeline?: readonly Document[];
}

export const brief = (value: unknown): string => inspect(value, { breakLength: Infinity }).slice(0, 200);

export function unusableKey(source: Source, path: string, problem: string, id: unknown): FatalError {
  return new FatalError(
    `${placeOf(source)} cannot be read by the key "${path}", which is ${problem} in the document with _id ` +
      `${brief(id)}; choose another \`key\`, or leave such documents out`,
  );
}

export function repeatedKey(source: Source, paths: readonly string[], values: unknown): FatalError {
  return new FatalError(
    `${placeOf(source)} gives several documents whose key (${paths.join(", ")}) is ${brief(values)}, so a restart ` +
      "could lose some; add fields to `key` until it is unique (after $unwind, its includeArrayIndex will do)",
  );
}

/** Refuses, before anything is written, a source that is missing or that cannot be resumed by its key. */
export async function checkSource(db: Db, collection: Collection, source: Source, paths: string[]): Promise<void> {
  const listed = await db.listCollections({}, { nameOnly: true, authorizedCollections: true }).toArray();
  const found = listed.find(({ name }) => name === source.collection);
  if (!found) {
    const names = listed.map(({ name }) => name);
    throw new FatalError(
      `there is no ${placeOf(source)} in the database "${db.databaseName}"` +
        (didYouMean(source.collection, names) || "; check its name and the URL, or create it first"),
    );
  }
  const firstOf = async (...stages: Document[]): Promise<Document | undefined> => {
    const pipeline = [...(source.pipeline ?? [{ $match: source.filter ?? {} }]), ...stages, { $limit: 1 }];
    return (await collection.aggregate(pipeline, { allowDiskUse: true }).toArray())[0];
  };

  // Only in a plain collection is _id sure to be unique and no array: not in a view, a time series or a pipeline.
  const isIdSound = !source.pipeline && (found.type ?? "collection") === "collection";
  for (const path of paths) {
    if (isIdSound && path === "_id") continue;
    const steps = path.split(".").map((_, depth, names) => names.slice(0, depth + 1).join("."));
    const withArray = await firstOf({ $match: { $or: steps.map((step) => ({ [step]: { $type: "array" } })) } });
    if (withArray) throw unusableKey(source, path, "an array", withArray._id);
  }
  if (isIdSound) return;
  const _id = Object.fromEntries(paths.map((path, at) => [`k${at}`, { $ifNull: [`$${path}`, null] }]));
  const repeat = await firstOf({ $group: { _id, count: { $sum: 1 } } }, { $match: { count: { $gt: 1 } } });
  if (repeat) throw repeatedKey(source, paths, Object.values(repeat._id as object));
}
