import type { AnyBulkWriteOperation, Collection, Document } from "mongodb";
import { z } from "zod";
import { BadRecordError, FatalError } from "../../../core/errors.js";
import type { StepContext } from "../../../core/model/context.js";
import type { Writer } from "../../../core/model/writer.js";
import { checkOptions, strictOptions } from "../../../core/options.js";
import { unlessOff } from "../options.js";
import { mapRecords } from "../records.js";
import { ADDRESS_OPTIONS, type CollectionAddress, onCollection, placeOf } from "./database.js";
import { codeOf, refusedDocument } from "./errors.js";
import { KEY_OPTION, keyPaths, valueAt } from "./keyset.js";
import { DocumentMaker, FIELD_TYPES, type FieldType } from "./to-document.js";

export interface MongoDbWriterOptions extends CollectionAddress {
  /** The fields that identify a document. Every record must have them. Give them a unique index. @default "_id" */
  readonly key?: string | readonly string[];
  /** "merge" sets the record's fields, and keeps the stored document's others. @default "replace" */
  readonly mode?: "replace" | "merge";
  /** BSON types for fields that records hold as text or numbers, by dotted path. A path passes through arrays. */
  readonly types?: Readonly<Record<string, FieldType>>;
}

const OPTIONS = strictOptions<MongoDbWriterOptions>({
  ...ADDRESS_OPTIONS,
  key: KEY_OPTION,
  mode: z.enum(["replace", "merge"]).optional(),
  types: unlessOff(z.object({}).catchall(z.enum(Object.keys(FIELD_TYPES)))),
});

const UNAUTHORIZED = 13;
const NO_SUCH_COLLECTION = 26;

/**
 * Upserts records by key, in input order. A chunk may be written again after a crash, which leaves the same documents
 * if each key occurs once in the input. A record that the server refuses is rejected with the server's reason.
 */
export function mongoDbWriter<Item extends object = object>(options: MongoDbWriterOptions): Writer<Item> {
  options = checkOptions("mongoDbWriter", options, OPTIONS);
  const paths = keyPaths(options.key);
  const { mode = "replace" } = options;
  const types = new Map(Object.entries(options.types ?? {}));

  const warnOfMissingIndex = (context: StepContext): Promise<void> =>
    onCollection(context, options, async (collection) => {
      if (await mayBeUnique(collection, paths)) return;
      context.log.warn(
        `${placeOf(options)} has no unique index on ${paths.join(", ")}, so upserts may scan it, and two workers ` +
          "may each insert one key; create the index in an earlier task",
      );
    });

  return {
    writerIdentity: { name: "a MongoDB collection", options: { key: paths, mode, types: options.types } },
    safeToRepeat: true,
    open: (context) =>
      context.use({ key: `chunkline/mongodb index ${placeOf(options)} ${paths.join()}`, open: warnOfMissingIndex }),
    target: () => placeOf(options),
    write: (items, context) =>
      onCollection(context, options, async (collection, { bson }) => {
        if (collection.writeConcern?.w === 0) {
          throw new FatalError(`${placeOf(options)}: with w=0 a lost write goes unseen; take it out of the URL`);
        }
        const maker = new DocumentMaker(bson, types);
        const upserts = mapRecords(items, (item) => upsertOf(maker.make(item), paths, mode));
        await collection.bulkWrite(upserts, { ordered: true }).catch((error: unknown) => {
          throw refusedDocument(error) ?? error;
        });
      }),
  };
}

async function mayBeUnique(collection: Collection, paths: readonly string[]): Promise<boolean> {
  if (paths.includes("_id")) return true;
  try {
    const indexes = await collection.indexes();
    return indexes.some(({ unique, key }) => unique && Object.keys(key).every((path) => paths.includes(path)));
  } catch (error) {
    if (codeOf(error) !== UNAUTHORIZED && codeOf(error) !== NO_SUCH_COLLECTION) throw error;
    return codeOf(error) === UNAUTHORIZED;
  }
}

function upsertOf(document: Document, paths: readonly string[], mode: "replace" | "merge"): AnyBulkWriteOperation {
  for (const column of Object.keys(document)) {
    if (!column.startsWith("$") && !(mode === "merge" && column.includes("."))) continue;
    throw new BadRecordError("MongoDB would take this field's name for an operator or a path; rename it", { column });
  }
  // With $eq, a record's value is never taken for an operator.
  const filter = Object.fromEntries(paths.map((path) => [path, { $eq: keyValue(document, path) }]));
  return mode === "merge"
    ? { updateOne: { filter, update: { $set: document }, upsert: true } }
    : { replaceOne: { filter, replacement: document, upsert: true } };
}

function keyValue(document: Document, column: string): unknown {
  const value = valueAt(document, column);
  if (value !== null && !Array.isArray(value)) return value;
  const problem = value === null ? "missing or null" : "an array";
  throw new BadRecordError(
    `the key is ${problem}; give it one value, or name other fields in mongoDbWriter's \`key\``,
    {
      column,
    },
  );
}
