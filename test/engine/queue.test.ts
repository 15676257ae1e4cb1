// What can go wrong around a queue within one process. test/cli/queue.test.ts kills real ones.
import { connect, csvReader, defineJob, inputFile } from "chunkline";
import { runSql, sqlWriter } from "chunkline/sql";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { reconcile } from "../../src/core/launch/recovery.js";
import { monitored } from "../monitoring/harness.js";
import { workspace } from "../support/workspace.js";

function gate() {
  let open;
  return { opened: new Promise((resolve) => (open = resolve)), open };
}

function counting(maxRunning, { opened }) {
  const begun = [];
  const job = defineJob("count", { params: z.object({ n: z.int() }), maxRunning }).task("wait", async ({ params }) => {
    begun.push(params.n);
    await opened;
  });
  return { job, begun };
}

test("a cap of several is filled, and close() waits for what is queued", async () => {
  const held = gate();
  const { job, begun } = counting(3, held);
  const client = await connect({ jobs: [job], cwd: workspace().path(".") });
  const statuses = [];
  for (let n = 0; n < 8; n++) statuses.push((await client.start("count", { n })).status);
  expect(statuses.map((status) => status === "QUEUED")).toEqual([...Array(3).fill(false), ...Array(5).fill(true)]);
  held.open();
  await client.close();
  expect(begun).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
});

test("the reconciler starts what the end of a run could not", async () => {
  const held = gate();
  const { job, begun } = counting(1, held);
  const { start, runtime, logs } = monitored(job);
  await start("count", { n: 1 });
  await start("count", { n: 2 });
  vi.spyOn(runtime.driver, "reserve").mockRejectedValueOnce(new Error("no locks left"));
  held.open();
  await runtime.driver.idle();
  expect(logs).toContainEqual(expect.objectContaining({ message: expect.stringContaining("no locks left") }));
  expect(begun).toEqual([1]);
  await reconcile(runtime);
  await runtime.driver.idle();
  expect(begun).toEqual([1, 2]);
});

test("a corrected file that was queued before its original failed does not double a row", async () => {
  const held = gate();
  const job = defineJob("load", { params: z.object({ file: inputFile() }), maxRunning: 1 })
    .task("prepare", async (context) => {
      await held.opened;
      await runSql(context, "shop", "CREATE TABLE IF NOT EXISTS t (id)");
    })
    .chunk("load", {
      reader: ({ params }) => csvReader(params.file, { schema: z.object({ id: z.int() }) }),
      writer: () => sqlWriter({ connection: "shop", table: "t" }),
      chunkSize: 10,
    });
  const { write, path, query } = workspace();
  const fixed = ["id", ...Array(100).keys(), ""].join("\n");
  write("in.csv", fixed.replace("\n65\n", "\nx\n"));
  write("fixed.csv", fixed);
  const client = await connect({ jobs: [job], cwd: path("."), log: () => {} });
  onTestFinished(() => client.close());
  const counts = () => query(".chunkline/shop.db", "SELECT count(*) AS n, count(DISTINCT id) AS ids FROM t")[0];

  const original = await client.start("load", { file: "in.csv" });
  const { executionId } = await client.start("load", { file: "fixed.csv" });
  held.open();
  const failure = { message: expect.stringContaining(`repeats records that execution ${original.executionId}`) };
  expect(await client.wait(executionId)).toMatchObject({ status: "FAILED", failure });
  expect(counts()).toMatchObject({ n: 60, ids: 60 });

  expect((await client.run("load", { file: "fixed.csv" })).status).toBe("COMPLETED");
  await expect(client.run("load", { file: "fixed.csv" })).rejects.toMatchObject({ exitStatus: "ALREADY_COMPLETED" });
  expect(counts()).toMatchObject({ n: 100, ids: 100 });
});
