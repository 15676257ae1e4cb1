import type { AbstractCursor, Collection, Document } from "mongodb";
import { FatalError } from "../../../core/errors.js";
import type { ChunkContext } from "../../../core/model/context.js";
import type { Cursor, Reader } from "../../../core/model/reader.js";
import { checkOptionNames, type OptionNames } from "../../../core/option-names.js";
import { type DocumentSchema, fitSchema } from "../../schema/fit-schema.js";
import { checkSource, repeatedKey, unpageable } from "./check-source.js";
import { checkAddress, type CollectionAddress, onCollection } from "./database.js";
import { keyPaths, valueAt } from "./key-paths.js";
import { afterKey, obstacleIn } from "./keyset.js";
import { toPlain } from "./plain-values.js";
import { keepingKey, type Projection } from "./projection.js";

export interface MongoDbReaderOptions<Item = Record<string, unknown>> extends CollectionAddress {
  /** @default every document */
  readonly filter?: Document;
  /** The fields to keep (1) or to leave out (0). @default every field */
  readonly projection?: Projection;
  /** An aggregation to read, in place of `filter` and `projection`. It must give the same documents when run again. */
  readonly pipeline?: readonly Document[];
  /** The fields to read in ascending order of, and to resume by. `_id` is added to break ties. @default "_id" */
  readonly key?: string | readonly string[];
  /** A document that does not fit is a bad record. */
  readonly schema?: DocumentSchema<Item>;
  /** Keeps `ObjectId`, `Decimal128` and the like, and gives every 64-bit integer as a bigint. @default false */
  readonly bson?: boolean;
}

const OPTIONS: OptionNames<MongoDbReaderOptions> = {
  connection: true,
  collection: true,
  filter: true,
  projection: true,
  pipeline: true,
  key: true,
  schema: true,
  bson: true,
};

/** The last document's key as BSON in base64, which keeps its types, and how many documents are read. */
type Position = { readonly key: string; readonly count: number };

const EXACT = { useBigInt64: true, bsonRegExp: true };
const UNREPEATABLE_STAGES = ["$out", "$merge", "$sample", "$changeStream"];

/** Reads a find or an aggregation in the order of its key, and resumes after the last committed key. */
export function mongoDbReader<Item = Record<string, unknown>>(options: MongoDbReaderOptions<Item>): Reader<Item> {
  checkAddress("mongoDbReader", options);
  checkOptionNames("mongoDbReader", options, OPTIONS);
  checkPipeline(options);
  const paths = [...new Set([...keyPaths("mongoDbReader", options.key), "_id"])];

  const reader: Reader<Item, string[], Position> = {
    async *plan(context) {
      const size = await onCollection(context, options, async (collection, { db }) => {
        await checkSource(db, collection, options, paths);
        return options.filter || options.pipeline ? undefined : collection.estimatedDocumentCount();
      });
      yield { parts: [{ spec: paths, name: options.collection, size }] };
    },
    // By the plan's key, since a position means nothing under one that was edited later.
    open: (context, plannedPaths, position) => openCursor(context, options, plannedPaths, position),
  };
  return reader;
}

function checkPipeline({ pipeline, filter, projection }: MongoDbReaderOptions<unknown>): void {
  if (!pipeline) return;
  if (filter || projection) {
    throw new FatalError(
      "mongoDbReader takes no filter or projection beside a pipeline; use $match and $project stages",
    );
  }
  const stage = UNREPEATABLE_STAGES.find((name) => pipeline.some((given) => name in given));
  if (stage) {
    throw new FatalError(`mongoDbReader cannot resume a pipeline with ${stage}; run it in a task, through withMongoDb`);
  }
}

/** One server cursor serves every chunk, so that a pipeline is not run again for each. */
async function openCursor<Item>(
  context: ChunkContext,
  options: MongoDbReaderOptions<Item>,
  paths: readonly string[],
  start: Position | undefined,
): Promise<Cursor<Item, Position>> {
  const { sent: projection, hidden } = keepingKey(options.projection ?? {}, paths);
  const { cursor, bson } = await onCollection(context, options, (collection, { bson }) => {
    const last = start && Object.values(bson.deserialize(Buffer.from(start.key, "base64"), EXACT));
    const rest = last ? afterKey(paths, last) : {};
    return { cursor: query(collection, { ...options, projection }, paths, rest), bson };
  });
  let position = start ?? { key: "", count: 0 };

  const keyOf = (document: Document): unknown[] => paths.map((path) => valueAt(document, path));
  const encodedKey = (document: Document): string =>
    Buffer.from(bson.serialize({ ...keyOf(document) })).toString("base64");
  const checkKey = (document: Document): void => {
    for (const path of paths) {
      const obstacle = obstacleIn(valueAt(document, path));
      if (obstacle) throw unpageable(options, path, obstacle, document._id);
    }
  };

  return {
    async read(count) {
      const { documents, done } = await onCollection(context, options, () => take(cursor, count));
      documents.forEach(checkKey);
      if (documents.length > 0) {
        // The plan found no repeats, but the data may have changed since.
        if (encodedKey(documents[0]!) === position.key) throw repeatedKey(options, paths, keyOf(documents[0]!));
        position = { key: encodedKey(documents.at(-1)!), count: position.count + documents.length };
      }
      for (const name of hidden) for (const document of documents) delete document[name];
      const records = options.bson ? documents : documents.map(toPlain);
      return { ...fitSchema(records, options.schema), position, done, progress: position.count };
    },
    close: () => cursor.close(),
  };
}

function query(
  collection: Collection,
  { filter = {}, projection, pipeline }: MongoDbReaderOptions<unknown>,
  paths: readonly string[],
  rest: Document,
): AbstractCursor<Document> {
  const sort = new Map(paths.map((path) => [path, 1 as const]));
  const settings = { ...EXACT, allowDiskUse: true };
  if (pipeline) return collection.aggregate([...pipeline, { $match: rest }, { $sort: sort }], settings);
  return collection.find({ $and: [filter, rest] }, { ...settings, sort, projection });
}

async function take(
  cursor: AbstractCursor<Document>,
  count: number,
): Promise<{ documents: Document[]; done: boolean }> {
  let documents: Document[] = [];
  while (await cursor.hasNext()) {
    if (documents.length === count) return { documents, done: false };
    documents = documents.concat(cursor.readBufferedDocuments(count - documents.length));
  }
  return { documents, done: true };
}
