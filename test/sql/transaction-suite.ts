// What holds for transactions on every database.
import { connect, defineJob, itemsReader, TransientError } from "chunkline";
import { runSql, transaction } from "chunkline/sql";
import { expect, onTestFinished, test } from "vitest";
import { workspace } from "../support/workspace.js";

export const insert = (n) => `INSERT INTO t VALUES (${n})`;
export const task = (work, options = {}) => defineJob("job").task("work", work, options);
export const statements =
  (...texts) =>
  async (context) => {
    for (const text of texts) await runSql(context, "shop", text);
  };

/** Runs the job on an empty table t. Gives its failure's message, and the rows that another connection then sees. */
export async function outcomeOn(url, job) {
  const { path, write } = workspace();
  write("chunkline.config.mjs", `export default ${JSON.stringify({ connections: { shop: url, alias: url } })};`);
  let rows;
  const jobs = [
    job,
    defineJob("create").task("create", statements("CREATE TABLE t (n INTEGER PRIMARY KEY)")),
    defineJob("read").task("read", async (context) => {
      rows = (await runSql(context, "shop", "SELECT n FROM t ORDER BY n")).map(({ n }) => n);
    }),
  ];
  const client = await connect({ jobs, cwd: path("."), home: path(".chunkline"), log() {} });
  onTestFinished(() => client.close());
  await client.run("create");
  const { failure } = await client.run("job");
  await client.run("read");
  return { failure: failure?.message, rows };
}

export function transactionSuite(newUrl) {
  const outcomeOf = async (job) => outcomeOn(await newUrl(), job);
  const inTransaction = (work) =>
    outcomeOf(task((context) => transaction(context, "shop", (sql) => work(sql, context))));
  const undone = (message) => ({ failure: expect.stringContaining(message), rows: [] });

  test("commits every statement, also one that is not awaited, and gives the callback's result", async () => {
    let result;
    const work = async (context) => {
      result = await transaction(context, "shop", async (sql) => {
        await sql("INSERT INTO t VALUES (?)", [1]);
        const rows = await sql({ default: "SELECT n FROM t" });
        void sql(insert(2));
        return rows;
      });
    };
    expect(await outcomeOf(task(work))).toEqual({ rows: [1, 2] });
    expect(result).toEqual([{ n: 1 }]);
  });

  test("a throw undoes it, with the runSql and the transaction that joined it", async () => {
    const outcome = await inTransaction(async (sql, context) => {
      await sql(insert(1));
      await runSql(context, "alias", insert(2));
      await transaction(context, "shop", (inner) => inner(insert(3)));
      throw new Error(`saw ${(await sql("SELECT n FROM t")).length} rows`);
    });
    expect(outcome).toEqual(undone("saw 3 rows"));
  });

  test.each([
    ["a statement", (sql) => sql(insert(1))],
    ["an inner transaction", (_, context) => transaction(context, "shop", () => Promise.reject(new Error("no")))],
  ])("a caught error of %s undoes it", async (_, fail) => {
    const outcome = await inTransaction(async (sql, context) => {
      await sql(insert(1));
      await fail(sql, context).catch(() => {});
      await sql(insert(2)).catch(() => {});
    });
    expect(outcome).toEqual(undone("is rolled back after an error"));
  });

  test("goes on after an error that a savepoint takes back", async () => {
    const outcome = await inTransaction(async (sql) => {
      await sql(insert(1));
      await sql("SAVEPOINT mine");
      await sql(insert(1)).catch(() => sql("ROLLBACK TO mine"));
      await sql(insert(2));
    });
    expect(outcome).toEqual({ rows: [1, 2] });
  });

  test.each(["COMMIT", "/* early */ commit", "ROLLBACK", "BEGIN"])("refuses %s inside it", async (text) => {
    expect(await inTransaction((sql) => sql(insert(1)).then(() => sql(text)))).toEqual(undone("ends by itself"));
  });

  test("refuses sql after its end", async () => {
    const work = async (context) => (await transaction(context, "shop", (sql) => sql))(insert(1));
    expect(await outcomeOf(task(work))).toEqual(undone("has ended"));
  });

  test("what runs beside one that fails is not undone with it", async () => {
    const work = async (context) => {
      const failing = transaction(context, "shop", (sql) => sql(insert(1)).then(() => sql(insert(1))));
      const others = [runSql(context, "shop", insert(2)), transaction(context, "shop", (sql) => sql(insert(3)))];
      await Promise.allSettled([failing, ...others]);
    };
    expect(await outcomeOf(task(work))).toEqual({ rows: [2, 3] });
  });

  const reader = () => itemsReader([1]);
  const writer = () => ({ write() {} });
  const listening = (listeners) => defineJob("job", { listeners }).task("nothing", () => {});
  const places = {
    "a task": task,
    "a repeating task": (work) => task((context) => work(context).then(() => ({ repeat: true }))),
    "a decider": (work) => defineJob("job").decide("choose", (context) => work(context).then(() => "COMPLETED")),
    process: (work) =>
      defineJob("job").chunk("load", { reader, writer, process: (n, context) => work(context).then(() => n) }),
    beforeStep: (work) => task(() => {}, { listeners: { beforeStep: work } }),
    afterStep: (work) => task(() => {}, { listeners: { afterStep: work } }),
    beforeJob: (work) => listening({ beforeJob: work }),
    afterJob: (work) => listening({ afterJob: work }),
  };

  test.each(Object.keys(places))("%s that leaves a transaction open fails", async (place) => {
    const outcome = await outcomeOf(places[place](statements("BEGIN", insert(1))));
    expect(outcome).toEqual(
      undone("left open, so its statements were rolled back; end it with COMMIT, or use transaction("),
    );
  });

  test.each(["a task", "process", "afterJob"])("%s may begin and end its own", async (place) => {
    const work = statements("BEGIN", insert(1), "COMMIT", "BEGIN", insert(2), "ROLLBACK");
    expect(await outcomeOf(places[place](work))).toEqual({ rows: [1] });
  });

  test("a retry does not inherit the transaction of the try that failed", async () => {
    let tries = 0;
    const work = async (context) => {
      await statements("BEGIN", insert(++tries))(context);
      if (tries === 1) throw new TransientError("again");
      await runSql(context, "shop", "COMMIT");
    };
    expect(await outcomeOf(task(work, { retry: { attempts: 2, delayMs: 1 } }))).toEqual({ rows: [2] });
  });

  test("is refused after a BEGIN", async () => {
    const work = (context) =>
      statements("BEGIN", insert(1))(context).then(() => transaction(context, "shop", () => {}));
    expect(await outcomeOf(task(work))).toEqual(undone("remove the BEGIN"));
  });
}
