import { defineJob, itemsReader } from "chunkline";
import { expect, test } from "vitest";
import { launchByHand } from "../../engine/by-hand.js";
import { gate } from "../../engine/harness.js";
import { priced, shopOn, table } from "./harness.js";

/** With no key, so that a second publish would show. */
export const KEYLESS = ["CREATE TABLE t (id INTEGER, price INTEGER)", "INSERT INTO t VALUES (9, 0)"];
export const STEP = { op: "step", step: "load" };

/** Gives a launch whose records are all staged. `onWrite` stands in for each write to the repository. */
export async function readyToPublish(url, writer, onWrite = (apply) => apply(), { steps = 1 } = {}) {
  const job = defineJob("job").chunk("load", {
    reader: () => itemsReader(priced(1, 1, 2)),
    writer,
    retry: { attempts: 3, delayMs: 1 },
  });
  let isReady = false;
  const launch = await launchByHand(job, ({ store }) => ({
    connection: async () => ({ url }),
    store: Object.assign(Object.create(store), {
      transact: (writes) => (isReady ? onWrite(() => store.transact(writes)) : store.transact(writes)),
    }),
  }));
  await launch.call({ op: "begin" });
  for (let count = 0; count < steps; count++) await launch.call(STEP);
  isReady = true;
  return launch;
}

export function dyingWorkers(fresh) {
  /** Strikes at each write to the repository in turn, from the publish to the step's end. */
  async function sweep(writer, rows, trial) {
    const db = await shopOn(await fresh(), ...KEYLESS);
    for (let at = 1; ; at++) {
      let writes = 0;
      const launchWith = (strike) =>
        readyToPublish(
          db.url,
          () => table(writer),
          (apply) => (++writes === at ? strike(apply) : apply()),
        );
      if (!(await trial(launchWith, db))) return expect(at).toBeGreaterThan(5);
      expect([at, await db.rows(), await db.stagingTables()]).toEqual([at, rows, []]);
      await db.sql("DELETE FROM t", KEYLESS[1]);
    }
  }

  test.each([
    ["before", { atomic: true }, ["1 1", "2 1", "9 0"]],
    ["after", { atomic: true }, ["1 1", "2 1", "9 0"]],
    ["before", { mode: "replace", allowEmpty: true }, ["1 1", "2 1"]],
  ])("a worker that dies %s any write to the repository publishes %j once", (when, writer, rows) =>
    sweep(writer, rows, async (launchWith, db) => {
      const launch = await launchWith(async (apply) => {
        if (when === "after") await apply();
        throw new Error("killed");
      });
      const died = await launch.call(STEP).then(
        () => false,
        () => true,
      );
      expect(await launch.finish()).toMatchObject({ status: "COMPLETED", steps: [{ written: 2 }] });
      expect(await db.rows("chunkline_ledger")).toEqual([]);
      return died;
    }),
  );

  test("a worker that wakes after the job has completed changes nothing", () =>
    sweep({ mode: "replace", allowEmpty: true }, ["1 5", "2 5"], async (launchWith, db) => {
      const pause = gate();
      const launch = await launchWith(async (apply) => {
        const isApplied = await apply();
        await pause.pass();
        return isApplied;
      });
      const late = launch.call(STEP);
      if (await Promise.race([late.then(() => true), pause.reached])) return (pause.open(), false);
      expect(await launch.finish()).toMatchObject({ status: "COMPLETED" });
      await db.sql("UPDATE t SET price = 5");
      pause.open();
      await late;
      return true;
    }));

  test("a lane that wakes after the job has completed leaves no staging table", async () => {
    const db = await shopOn(await fresh(), ...KEYLESS);
    const pause = gate();
    let isFirst = true;
    const writer = () => {
      const own = table({ mode: "replace" });
      const prepare = async (context) => {
        if (isFirst) await ((isFirst = false), pause.pass());
        return own.transactionalStaging.prepare(context);
      };
      return { ...own, transactionalStaging: { ...own.transactionalStaging, prepare } };
    };
    const launch = await readyToPublish(db.url, writer, undefined, { steps: 0 });
    const late = launch.call(STEP);
    await pause.reached;
    expect(await launch.finish()).toMatchObject({ status: "COMPLETED" });
    pause.open();
    await late;
    expect([await db.rows(), await db.stagingTables()]).toEqual([["1 1", "2 1"], []]);
  });
}
