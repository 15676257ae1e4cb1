import type { AttributeValue, DynamoDB } from "@aws-sdk/client-dynamodb";
import { randomUUID } from "node:crypto";
import { TransientError } from "../core/errors.js";
import type { Json } from "../core/json.js";
import type { Expectation, Key, Store, StoredItem, StoreQuery, StoreWrite } from "../core/ports/store.js";
import { backOff } from "../io/aws-sdk/client-settings.js";
import { connectDynamoDb, withRetries, type RetrySettings } from "../io/aws-sdk/dynamodb-client.js";
import { cancellationReasons, nameOf, reasonOf } from "../io/aws-sdk/errors.js";
import { compareUtf8 } from "../io/storage/locations.js";
import { checkWrites, type CheckedWrite } from "./store-limits.js";

const CONTENTION_TIMEOUT_MS = 120_000;
const FAILED_TRIES = 6;
const MAX_PAGE_ITEMS = 10_000;

type Item = Record<string, AttributeValue>;

/** The job repository's store in a DynamoDB table whose keys are the strings `pk` and `sk`. */
export function dynamoDbStore(tableName: string): Store {
  return new DynamoDbStore(tableName);
}

class DynamoDbStore implements Store {
  private client: Promise<DynamoDB> | undefined;

  constructor(private readonly table: string) {}

  async get(key: Key): Promise<StoredItem | undefined> {
    const Get = { TableName: this.table, Key: toKey(key) };
    const { Item } = await this.send((client) => client.getItem({ ...Get, ConsistentRead: true }));
    if (Item) return fromItem(Item);
    // A transaction's items appear one by one, so a record may point to one that GetItem does not see yet.
    // This read is rejected for as long as a transaction holds the item.
    const { Responses } = await this.send((client) => client.transactGetItems({ TransactItems: [{ Get }] }));
    const late = Responses?.[0]?.Item;
    return late && fromItem(late);
  }

  async query({ pk, prefix = "", after, descending = false, limit }: StoreQuery): Promise<StoredItem[]> {
    // DynamoDB refuses a start key outside the prefix. Such a key comes before all of the items, or after all.
    const startsInside = after !== undefined && after !== "" && after.startsWith(prefix);
    if (after !== undefined && !startsInside && compareUtf8(after, prefix) > 0 !== descending) return [];
    // It also refuses one that leaves the range empty.
    if (descending && after === prefix) return [];

    const items: StoredItem[] = [];
    let ExclusiveStartKey = startsInside ? toKey({ pk, sk: after }) : undefined;
    while (items.length < limit) {
      const page = await this.send((client) =>
        client.query({
          TableName: this.table,
          KeyConditionExpression: prefix ? "pk = :pk AND begins_with(sk, :prefix)" : "pk = :pk",
          ExpressionAttributeValues: { ":pk": { S: pk }, ...(prefix && { ":prefix": { S: prefix } }) },
          ScanIndexForward: !descending,
          ConsistentRead: true,
          Limit: Math.min(limit - items.length, MAX_PAGE_ITEMS),
          ExclusiveStartKey,
        }),
      );
      items.push(...(page.Items ?? []).map(fromItem));
      ExclusiveStartKey = page.LastEvaluatedKey;
      if (!ExclusiveStartKey) break;
    }
    return items;
  }

  async transact(writes: readonly StoreWrite[]): Promise<boolean> {
    const checked = checkWrites(writes);
    if (checked.length === 0) return true;
    const write = requestFor(checked.map((each) => this.toAction(each)));
    return this.send(async (client, mayHaveLanded) => {
      try {
        await write(client);
        return true;
      } catch (error) {
        if (!isUnmetExpectation(error)) throw error;
        if (!mayHaveLanded) return false;
      }
      // The expectation may have failed against this very write. Only finding its own revision shows that it did.
      const put = checked.find(({ content }) => content);
      if (put && (await this.get(put))?.revision === put.content?.revision) return true;
      throw new TransientError(`${this.place}: a reply was lost, so it is not known whether a write was applied`);
    });
  }

  async close(): Promise<void> {
    const client = this.client;
    this.client = undefined;
    (await client)?.destroy();
  }

  private toAction({ content, expect, ...key }: CheckedWrite): Action {
    const common = { TableName: this.table, ...toCondition(expect) };
    if (!content) return { Delete: { ...common, Key: toKey(key) } };
    return {
      Put: { ...common, Item: { ...toKey(key), revision: { S: content.revision }, data: { S: content.data } } },
    };
  }

  private async send<T>(request: (client: DynamoDB, mayHaveLanded: boolean) => Promise<T>): Promise<T> {
    const client = await (this.client ??= connectDynamoDb());
    const deadline = performance.now() + CONTENTION_TIMEOUT_MS;
    const patience: RetrySettings = {
      failedTries: FAILED_TRIES,
      explain: (error) => this.explain(error),
      wait: async (tries, cause) => {
        if (performance.now() > deadline) throw new TransientError(this.explain(cause), { cause });
        await backOff(tries);
      },
    };
    return withRetries(patience, (mayHaveLanded) => request(client, mayHaveLanded));
  }

  private get place(): string {
    return `job repository table ${this.table}`;
  }

  private explain(error: unknown): string {
    const isMissing = nameOf(error) === "ResourceNotFoundException";
    return `${this.place}: ${isMissing ? "there is no such table; check the region, or deploy the stack" : reasonOf(error)}`;
  }
}

type Condition = { ConditionExpression?: string; ExpressionAttributeValues?: Item };
type Action =
  | { Put: Condition & { TableName: string; Item: Item }; Delete?: undefined }
  | { Delete: Condition & { TableName: string; Key: Item }; Put?: undefined };

function requestFor(TransactItems: Action[]): (client: DynamoDB) => Promise<unknown> {
  const { Put, Delete } = TransactItems[0]!;
  // Half the cost of a transaction, but with no request token to tell a retry from a new write.
  if (TransactItems.length === 1) return (client) => (Put ? client.putItem(Put) : client.deleteItem(Delete));
  // Kept across lost replies, so that DynamoDB answers a repeat with the first result.
  let ClientRequestToken = randomUUID();
  return (client) =>
    client.transactWriteItems({ TransactItems, ClientRequestToken }).catch((error: unknown) => {
      if (cancellationReasons(error).length > 0) ClientRequestToken = randomUUID();
      throw error;
    });
}

function isUnmetExpectation(error: unknown): boolean {
  return [nameOf(error), ...cancellationReasons(error)].some((name) => name.startsWith("ConditionalCheckFailed"));
}

function toCondition(expect: Expectation): Condition {
  if (expect === undefined) return {};
  if (expect === null) return { ConditionExpression: "attribute_not_exists(pk)" };
  return { ConditionExpression: "revision = :expected", ExpressionAttributeValues: { ":expected": { S: expect } } };
}

function toKey({ pk, sk }: Key): Item {
  return { pk: { S: pk }, sk: { S: sk } };
}

function fromItem(item: Item): StoredItem {
  const text = (name: string): string => item[name]?.S ?? "";
  return { pk: text("pk"), sk: text("sk"), revision: text("revision"), data: JSON.parse(text("data")) as Json };
}
