import { copyFileSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { ledgerOf } from "../../src/io/databases/sql/ledger.js";
import { connect, connectWaiting } from "../../src/io/databases/sql/sqlite/session.js";
import { workspace } from "../support/workspace.js";

const entry = (epoch, chunks) => ({ run: "run", partition: 0, epoch, chunks, checkpoint: `after ${chunks}` });

async function twoWorkers(lockWaitMs) {
  const url = `sqlite:${workspace().path("shop.db")}`;
  const workers = [];
  for (const session of [
    await connectWaiting(url, lockWaitMs ?? 30_000),
    await connectWaiting(url, lockWaitMs ?? 30_000),
  ]) {
    onTestFinished(() => session.close());
    await session.query("CREATE TABLE IF NOT EXISTS t (v)");
    const ledger = ledgerOf(session);
    const write = async (value, next) => {
      await ledger.begin();
      await ledger.attempt(() => session.query("INSERT INTO t VALUES (?)", [value]));
      return ledger.commit(next);
    };
    const values = async () => (await session.query("SELECT v FROM t")).rows.map(({ v }) => v);
    workers.push({ session, ledger, write, values });
  }
  return workers;
}

test("a replaced worker commits nothing, and its successor learns the position", async () => {
  const [old, next] = await twoWorkers();
  await old.ledger.claim(entry(1, 0));
  expect(await old.write("first", entry(1, 1))).toBe(true);
  expect(await next.ledger.claim(entry(2, 0))).toEqual(entry(2, 1));
  expect(await old.write("late", entry(1, 2))).toBe(false);
  expect(await old.ledger.claim(entry(1, 1))).toEqual(entry(2, 1));
  expect(await next.write("repeat", entry(2, 1))).toBe(false);
  expect(await next.write("second", entry(2, 2))).toBe(true);
  expect(await old.values()).toEqual(["first", "second"]);
});

test("a forgotten run lets no late worker back in", async () => {
  const [old, next] = await twoWorkers();
  await next.ledger.forget("run");
  await old.ledger.claim(entry(1, 0));
  await next.ledger.forget("run");
  expect(await old.write("late", entry(1, 1))).toBe(false);
  expect(await old.ledger.claim(entry(1, 3))).toBeUndefined();
  expect(await old.values()).toEqual([]);
});

test("waiting for the lock leaves the thread free for its holder", async () => {
  const [holder, waiter] = await twoWorkers();
  await holder.session.begin();
  const waiting = ["a", "b"].map((value) => waiter.session.query("INSERT INTO t VALUES (?)", [value]));
  await new Promise(setImmediate);
  await holder.session.query("INSERT INTO t VALUES ('held')");
  await holder.session.commit();
  await Promise.all(waiting);
  expect(await holder.values()).toEqual(["held", "a", "b"]);
});

test("a stuck lock is a passing fault, and later writes still commit", async () => {
  const [holder, waiter] = await twoWorkers(20);
  await holder.session.begin();
  await expect(waiter.ledger.begin()).rejects.toMatchObject({ name: "TransientError" });
  await expect(waiter.session.query("INSERT INTO t VALUES (1)")).rejects.toMatchObject({ name: "TransientError" });
  await holder.session.rollback();
  await waiter.session.query("INSERT INTO t VALUES (2)");
  expect(await holder.values()).toEqual([2]);
});

test.each([
  ["PRAGMA max_page_count = 5", /shop\.db: database or disk is full/],
  ["PRAGMA query_only = ON", /shop\.db: attempt to write a readonly database/],
])("after %s a write is fatal", async (pragma, message) => {
  const [{ session, ledger, write }] = await twoWorkers();
  await ledger.claim(entry(1, 0));
  await session.query(pragma);
  await expect(write("x".repeat(100_000), entry(1, 1))).rejects.toMatchObject({
    name: "FatalError",
    message: expect.stringMatching(message),
  });
});

test("a path that is no database is named", async () => {
  const folder = workspace().path(".");
  writeFileSync(`${folder}/a.csv`, "id,name\n".repeat(100));
  await expect(connect(`sqlite:${folder}/a.csv`)).rejects.toThrow(/a\.csv: file is not a database/);
  await expect(connect(`sqlite:${folder}`)).rejects.toThrow(`cannot open the SQLite database ${folder}`);
  await expect(connect("sqlite::memory:")).rejects.toThrow("names no file");
});

test("once closed, the file alone holds every row", async () => {
  const folder = workspace().path(".");
  const session = await connect(`sqlite:${folder}/a.db`);
  await session.query("CREATE TABLE t AS SELECT 1 AS v");
  await session.close();
  copyFileSync(`${folder}/a.db`, `${folder}/copy.db`);
  const copy = await connect(`sqlite:${folder}/copy.db`);
  onTestFinished(() => copy.close());
  expect((await copy.query("SELECT v FROM t")).rows).toEqual([{ v: 1 }]);
});

test("a call that comes after the close fails, and does not abort the process", async () => {
  const [{ session, ledger }] = await twoWorkers();
  await session.close();
  await ledger.rollback();
  await expect(session.query("SELECT 1")).rejects.toThrow("shop.db");
});
