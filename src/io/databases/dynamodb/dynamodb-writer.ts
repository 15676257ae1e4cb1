import type { WriteRequest } from "@aws-sdk/client-dynamodb";
import { BadRecordError, FatalError, messageOf } from "../../../core/errors.js";
import type { Writer } from "../../../core/model/writer.js";
import { checkOptionNames, type OptionNames } from "../../../core/option-names.js";
import { nameOf, statusOf } from "../../aws-sdk/errors.js";
import { mapRecords } from "../map-records.js";
import { inParallel } from "../../storage/in-parallel.js";
import { type Attributes, sizeOf, toAttributes } from "./attributes.js";
import { checkKeys, keyNames, storedKey } from "./keys.js";
import { checkCount, checkTableOption, laneTable, placeOf, Requests, type Table } from "./table.js";

export interface DynamoDbWriterOptions {
  /** The table's name, or its name in the job's `tables` in the stack. It must exist. */
  readonly table: string;
  /** Fields of `decimal()` text to store as numbers, by dotted path. A path passes through arrays. */
  readonly types?: Readonly<Record<string, "decimal">>;
  /** How many requests of 25 items each lane has under way. @default 8 */
  readonly parallelRequests?: number;
}

const OPTIONS: OptionNames<DynamoDbWriterOptions> = { table: true, types: true, parallelRequests: true };

const BATCH_ITEMS = 25;
const MAX_ITEM_BYTES = 400 * 1024;
/** The SDK's pool of sockets. */
const MAX_PARALLEL_REQUESTS = 50;

/**
 * Puts records by key, each replacing the item that has its key. A chunk may be written again after a crash, which
 * leaves the same items if each key occurs once in the input.
 */
export function dynamoDbWriter<Item extends object = object>(options: DynamoDbWriterOptions): Writer<Item> {
  checkTableOption("dynamoDbWriter", options);
  checkOptionNames("dynamoDbWriter", options, OPTIONS);
  const { parallelRequests = 8 } = options;
  checkCount("dynamoDbWriter", "parallelRequests", parallelRequests, MAX_PARALLEL_REQUESTS);
  const decimals = decimalPaths(options);

  return {
    open: async (context) => void (await laneTable(context, options.table)),
    target: () => placeOf(options.table),
    async write(records, context) {
      const table = await laneTable(context, options.table);
      const items = mapRecords(records, (record) => checked(toAttributes(record, decimals), table));
      const requests = new Requests(options.table);
      await inParallel(batchesOf(items, table), parallelRequests, (batch) => putAll(batch, table, requests));
    },
  };
}

function decimalPaths({ types = {} }: DynamoDbWriterOptions): Set<string> {
  if (Object.values(types).every((type) => type === "decimal")) return new Set(Object.keys(types));
  throw new FatalError('dynamoDbWriter: the only type is "decimal", as in types: { amount: "decimal" }');
}

function checked(item: Attributes, table: Table): Attributes {
  checkKeys(item, table.description);
  const bytes = sizeOf(item);
  if (bytes <= MAX_ITEM_BYTES) return item;
  throw new BadRecordError(`the item takes ${bytes} bytes, and DynamoDB holds 400 KB; keep large values in S3`);
}

/** Only the last item of each key is sent: a request may not repeat a key, and requests land in any order. */
function batchesOf(items: readonly Attributes[], table: Table): WriteRequest[][] {
  const names = keyNames(table.description.KeySchema);
  const lastByKey = new Map(items.map((item) => [JSON.stringify(storedKey(item, names)), item]));
  const puts = Array.from(lastByKey.values(), (Item) => ({ PutRequest: { Item } }));
  const length = Math.ceil(puts.length / BATCH_ITEMS);
  return Array.from({ length }, (_, at) => puts.slice(at * BATCH_ITEMS, (at + 1) * BATCH_ITEMS));
}

async function putAll(batch: readonly WriteRequest[], { client, name }: Table, requests: Requests): Promise<void> {
  for (let left = [...batch], tries = 0; ;) {
    const RequestItems = { [name]: left };
    const reply = await requests.send(() => client.batchWriteItem({ RequestItems }).catch(blameRecords));
    const unprocessed = Object.values(reply.UnprocessedItems ?? {}).flat();
    if (unprocessed.length < left.length) {
      requests.progressed();
      tries = 0;
    }
    if (unprocessed.length === 0) return;
    left = unprocessed;
    await requests.wait(++tries);
  }
}

/** DynamoDB does not say which item it refuses, so the engine halves the range, which also mends a request too large. */
function blameRecords(cause: unknown): never {
  const isRefusal = /^(Validation|ItemCollectionSizeLimitExceeded)Exception$/.test(nameOf(cause));
  throw isRefusal || statusOf(cause) === 413 ? new BadRecordError(messageOf(cause), { cause }) : cause;
}
