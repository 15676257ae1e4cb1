// What a chunk step accepts, and the mistakes that it refuses.
import { chain, csvWriter, defineJob, itemsReader, jsonlWriter, type Reader, type Writer } from "chunkline";
import { dynamoDbWriter } from "chunkline/dynamodb";
import { mongoDbWriter } from "chunkline/mongodb";
import { sqlWriter } from "chunkline/sql";
import { expectTypeOf } from "vitest";

interface User {
  id: number;
  name: string;
  status: "new" | "active" | "closed";
}
declare const users: User[];
declare const file: Writer<User>;
const job = defineJob("users");
const reader = () => itemsReader(users);
const table = { connection: "shop", table: "users" };
const statement = { connection: "shop", statement: "UPDATE users SET name = ? WHERE id = ?" };

// Writers' callbacks and columns.
job.chunk("columns", {
  reader,
  writer: () => sqlWriter({ ...table, columns: { user_id: "id", name: (user) => user.name.trim() } }),
});
job.chunk("values", {
  reader: () => itemsReader(users),
  process: (user) => ({ ...user, label: user.name }),
  writer: () => sqlWriter({ ...statement, values: (user) => [user.label, user.id] }),
});
job.chunk("async-list", {
  reader,
  writer: async () => [
    sqlWriter({ ...table, columns: { user_id: "id", name: (user) => user.name.trim() } }),
    sqlWriter({ ...statement, values: (user) => [user.name, user.id] }),
    csvWriter("users.csv", { columns: ["id", "name"] }),
    dynamoDbWriter({ table: "users" }),
    mongoDbWriter({ connection: "shop", collection: "users", key: "id" }),
  ],
});
job.chunk("fields", { reader, writer: () => sqlWriter({ ...table, columns: { user_id: "id", name: "name" } }) });
job.chunk("csv", { reader, writer: () => csvWriter("users.csv", { columns: ["id", "name"] }) });
job.chunk("dynamodb", { reader, writer: () => dynamoDbWriter({ table: "users" }) });
job.chunk("mongodb", { reader, writer: () => mongoDbWriter({ connection: "shop", collection: "users" }) });
job.chunk("annotated", {
  reader,
  writer: () => sqlWriter({ ...table, columns: { user_id: "id", name: (user: User) => user.name } }),
});
job.chunk("routed", {
  reader,
  writer: () => ({
    route: (user) => (user.status === "new" ? "added" : "changed"),
    writers: {
      added: sqlWriter({ ...table, columns: { user_id: "id", name: (user) => user.name.trim() } }),
      changed: sqlWriter({ ...statement, values: (user) => [user.name, user.id] }),
    },
  }),
});
job.chunk("exact-with-a-context", {
  reader,
  process: (user) => user,
  writer: async ({ step }) => [
    sqlWriter({
      ...table,
      table: step,
      columns: { id: "id", name: (user) => expectTypeOf(user).toEqualTypeOf<User>() },
    }),
    sqlWriter({ ...statement, values: (user) => [expectTypeOf(user).toEqualTypeOf<User>()] }),
  ],
});
// @ts-expect-error No such field.
job.chunk("field", { reader, writer: () => sqlWriter<User>({ ...table, columns: { name: "nmae" } }) });
// @ts-expect-error No such field.
job.chunk("csv-field", { reader, writer: () => csvWriter<User>("users.csv", { columns: ["nmae"] }) });
// @ts-expect-error The step's records are not these.
job.chunk("other", { reader, writer: () => sqlWriter({ ...statement, values: (row: { sku: string }) => [row.sku] }) });

// A `process` must return something.
const writer = () => jsonlWriter("out.jsonl");
job.chunk("void", {
  reader,
  writer,
  // @ts-expect-error No return.
  process: (user) => {
    user.name = "";
  },
});
job.chunk("async-void", {
  reader,
  writer,
  // @ts-expect-error No return.
  process: async (user) => {
    user.name = "";
  },
});
job.chunk("null-or-void", {
  reader,
  writer,
  // @ts-expect-error Only the filter returns.
  process: (user) => {
    if (user.id < 0) return null;
  },
});
job.chunk("chain", {
  reader,
  writer,
  // @ts-expect-error No return from the last of a chain.
  process: chain(
    (user: User) => user,
    () => {},
  ),
});
job.chunk("filters-all", { reader, writer, process: () => null });
job.chunk("throws", {
  reader,
  writer,
  process: () => {
    throw new Error("always");
  },
});
job.chunk("looks-up", { reader, writer, process: (user) => users.find(({ id }) => id === user.id) });
job.chunk("any", { reader, writer, process: (user) => JSON.parse(user.name) });
job.chunk("unknown", { reader, writer, process: (user): unknown => user });
job.chunk<User, string>("explicit", { reader, writer, process: (user) => user.name });

// A route must name a writer.
const writers = { odd: file, even: file };
enum Parity {
  Odd = "odd",
  Even = "even",
}
enum Size {
  Small = "small",
  Large = "large",
}
// @ts-expect-error Misspelled.
job.chunk("typo", { reader, writer: () => ({ route: (user) => (user.id % 2 ? "odd" : "evn"), writers }) });
// @ts-expect-error Misspelled, in a list.
job.chunk("listed", { reader, writer: async () => [file, { route: () => "evn", writers }] });
job.chunk("one", { reader, writer: () => ({ route: () => "odd", writers }) });
job.chunk("text", { reader, writer: () => ({ route: (user) => user.name, writers }) });
job.chunk("enum", { reader, writer: () => ({ route: () => Parity.Odd, writers }) });
job.chunk("pattern", { reader, writer: () => ({ route: (user) => `${user.id % 2}`, writers: { 0: file, 1: file } }) });
job.chunk("computed", {
  reader,
  writer: () => ({ route: () => "a", writers: Object.fromEntries(users.map(({ name }) => [name, file])) }),
});
job.chunk("wider-than-what-is-left", {
  reader,
  process: (user) => (user.status === "closed" ? null : user),
  writer: () => ({ route: (user) => user.status, writers: { new: file, active: file } }),
});
job.chunk("two-routers", {
  reader,
  writer: () => [
    { route: (user) => (user.id % 2 ? "odd" : "even"), writers },
    { route: (user) => user.name, writers: { small: file, large: file } },
  ],
});
job.chunk("two-enums", {
  reader,
  writer: () => [
    { route: (user) => (user.id % 2 ? Parity.Odd : Parity.Even), writers },
    { route: (user) => (user.id > 9 ? Size.Large : Size.Small), writers: { small: file, large: file } },
  ],
});

export function generic<In, Out, Name extends string>(
  source: Reader<In>,
  process: (item: In) => Out,
  route: (item: Out) => Name,
  targets: Record<Name, Writer<Out>>,
) {
  return job.chunk("generic", { reader: () => source, process, writer: () => ({ route, writers: targets }) });
}
