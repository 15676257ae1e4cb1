import type { Json } from "../json.js";

export interface Key {
  readonly pk: string;
  readonly sk: string;
}

export interface StoredItem extends Key {
  /** A random token that the writer chose. Each write has a new one. */
  readonly revision: string;
  readonly data: Json;
}

/** What a write expects to find: that revision, no item (`null`), or anything (`undefined`). */
export type Expectation = string | null | undefined;

export type StoreWrite =
  { readonly put: StoredItem; readonly expect?: Expectation } | { readonly delete: Key; readonly expect?: Expectation };

export interface StoreQuery {
  readonly pk: string;
  readonly prefix?: string;
  /** Only items that come after this sort key, in the order asked for. */
  readonly after?: string;
  readonly descending?: boolean;
  readonly limit: number;
}

/** The limits of the strictest back end. Every back end refuses more, so that a job acts alike everywhere. */
export const STORE_LIMITS = { itemBytes: 390_000, transactionItems: 100, transactionBytes: 4_000_000 } as const;

/** All that the job repository needs from a database. Reads see every write that has returned. */
export interface Store {
  get(key: Key): Promise<StoredItem | undefined>;
  /** Items in the UTF-8 order of their sort keys. Fewer than `limit` means that there are no more. */
  query(query: StoreQuery): Promise<StoredItem[]>;
  /**
   * Applies all of the writes durably, or none. Gives false only when an expectation does not hold.
   * Contention is waited out. If it throws, the writes may or may not have been applied.
   */
  transact(writes: readonly StoreWrite[]): Promise<boolean>;
  close(): Promise<void>;
}
