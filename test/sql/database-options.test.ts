import { dynamoDbReader, dynamoDbWriter } from "chunkline/dynamodb";
import { mongoDbReader, mongoDbWriter } from "chunkline/mongodb";
import { sqlReader } from "chunkline/sql";
import { expect, test } from "vitest";

const table = { table: "orders" };
const sql = { connection: "shop", ...table };
const mongo = { connection: "shop", collection: "orders" };

test.each([
  [sqlReader, undefined, "sqlReader: connection is missing; use a connection's name"],
  [sqlReader, { connection: "shop" }, "either a table or a query"],
  [sqlReader, { connection: "shop", query: 5 }, "query is 5; use a SELECT"],
  [sqlReader, { ...sql, key: ["id", ""] }, "name one column or more"],
  [sqlReader, { ...sql, schema: { id: "int" } }, "use a zod schema"],
  [dynamoDbReader, { table: "" }, 'table is ""; use the table\'s name'],
  [dynamoDbReader, { ...table, segments: 0 }, "segments is 0; use a whole number from 1 to 10000"],
  [dynamoDbReader, { ...table, descending: true }, "only for a `query`"],
  [dynamoDbReader, { ...table, query: "a = :a", segments: 2 }, "only for a scan"],
  [dynamoDbWriter, { ...table, parallelRequests: 51 }, "from 1 to 50"],
  [dynamoDbWriter, { ...table, types: { a: "long" } }, 'types.a is "long"; the only type is "decimal"'],
  [mongoDbReader, { ...mongo, pipeline: [], filter: {} }, "no filter or projection beside a pipeline"],
  [mongoDbReader, { ...mongo, pipeline: [{ $sample: { size: 1 } }] }, "with $sample cannot be resumed"],
  [mongoDbReader, { ...mongo, key: "$id" }, "name one field or more"],
  [mongoDbWriter, { ...mongo, mode: "upsert" }, 'mode is "upsert"; use "replace" or "merge"'],
  [mongoDbWriter, { ...mongo, types: { a: "int" } }, 'types.a is "int"; use "decimal"'],
])("a wrong option is refused with its fix: %#", (make, options, message) => {
  expect(() => make(options)).toThrow(message);
});

test.each([
  [sqlReader, { ...sql, query: "", schema: false }],
  [sqlReader, { connection: "shop", query: { mysql: "SELECT 1", default: "SELECT 2" }, values: [] }],
  [dynamoDbReader, { ...table, query: "a = :a", descending: 1, names: false, consistent: null }],
  [dynamoDbWriter, { ...table, types: [] }],
  [mongoDbReader, { ...mongo, filter: new Map(), pipeline: false, bson: "yes" }],
  [mongoDbReader, { ...mongo, filter: false, projection: null, pipeline: [{ $match: {} }] }],
  [mongoDbWriter, Object.create(mongo)],
])("a loosely typed option is accepted: %#", (make, options) => {
  expect(() => make(options)).not.toThrow();
});
