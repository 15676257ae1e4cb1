import type * as Driver from "mongodb";
import { FatalError, isBadRecord, isFatal, isTransient, messageOf, TransientError } from "../../../core/errors.js";
import { connectionVariable } from "../../../core/model/config.js";
import type { JobContext, StepContext } from "../../../core/model/context.js";
import { nameOption } from "../options.js";
import { codeOf, isRetryable } from "./errors.js";

export type Bson = typeof Driver.BSON;

export interface Database {
  readonly db: Driver.Db;
  readonly bson: Bson;
}

const URL_WITH_DATABASE = /^mongodb(\+srv)?:\/\/[^/]+\/[^/?]/;
/** The driver's own 30 seconds, times the step's tries, would hide a wrong host for minutes. */
const SERVER_SELECTION_MS = 5_000;

/** A connection's client. A rotated secret gets a new one, while the old one finishes what it has begun. */
class Clients {
  private readonly byUrl = new Map<string, Promise<Database>>();

  constructor(private readonly connection: string) {}

  async current(context: JobContext): Promise<Database> {
    const { url } = await context.connection(this.connection);
    let database = this.byUrl.get(url);
    if (!database) {
      this.byUrl.set(url, (database = connect(this.connection, url)));
      database.catch(() => this.byUrl.delete(url));
    }
    return database;
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.byUrl.values()].map(async (opened) => (await opened).db.client.close()));
  }
}

async function connect(connection: string, url: string): Promise<Database> {
  if (!URL_WITH_DATABASE.test(url)) {
    throw new FatalError(
      `connection "${connection}" needs a MongoDB URL that names a database, such as mongodb://host:27017/shop; ` +
        `set it in chunkline.config.ts or ${connectionVariable(connection)}`,
    );
  }
  const { MongoClient, BSON } = await import("mongodb").catch((cause: unknown) => {
    if (!/MODULE_NOT_FOUND$/.test(String(codeOf(cause)))) throw cause;
    throw new FatalError(`connection "${connection}" needs the MongoDB driver; run npm install mongodb`, { cause });
  });
  const options = /[?&]serverSelectionTimeoutMS=/i.test(url) ? {} : { serverSelectionTimeoutMS: SERVER_SELECTION_MS };
  try {
    return { db: (await new MongoClient(url, options).connect()).db(), bson: BSON };
  } catch (error) {
    // With no cause, which may quote the URL.
    const ErrorClass = isRetryable(error) ? TransientError : FatalError;
    throw new ErrorClass(`connection "${connection}": cannot connect to MongoDB: ${messageOf(error)}`);
  }
}

function laneClients(context: StepContext, connection: string): Clients {
  return context.use({
    key: `chunkline/mongodb ${connection}`,
    open: () => new Clients(connection),
    close: (clients) => clients.close(),
  });
}

/**
 * Gives `work` the driver's `Db`: the lane's in a step, and one that is closed afterwards in a job listener.
 * A lost connection becomes a `TransientError`, so make the work safe to repeat.
 */
export async function withMongoDb<T>(
  context: JobContext | StepContext,
  connection: string,
  work: (db: Driver.Db) => T | Promise<T>,
): Promise<T> {
  const inLane = "use" in context;
  const clients = inLane ? laneClients(context, connection) : new Clients(connection);
  try {
    return await work((await clients.current(context)).db);
  } catch (cause) {
    throw isRetryable(cause) ? new TransientError(`connection "${connection}": ${messageOf(cause)}`, { cause }) : cause;
  } finally {
    if (!inLane) await clients.close();
  }
}

export interface CollectionAddress {
  /** A connection's name, not its URL. The URL names the database. */
  readonly connection: string;
  readonly collection: string;
}

export function placeOf({ connection, collection }: CollectionAddress): string {
  return `collection "${collection}" (connection "${connection}")`;
}

export const ADDRESS_OPTIONS = {
  connection: nameOption("a connection", "shop"),
  collection: nameOption("the collection", "orders"),
};

/** Works on the lane's database, and turns the driver's errors into ours. */
export async function onCollection<T>(
  context: StepContext,
  address: CollectionAddress,
  work: (collection: Driver.Collection, database: Database) => T | Promise<T>,
): Promise<T> {
  const database = await laneClients(context, address.connection).current(context);
  try {
    return await work(database.db.collection(address.collection), database);
  } catch (cause) {
    if (isFatal(cause) || isTransient(cause) || isBadRecord(cause)) throw cause;
    const ErrorClass = isRetryable(cause) ? TransientError : FatalError;
    throw new ErrorClass(`${placeOf(address)}: ${messageOf(cause)}`, { cause });
  }
}
