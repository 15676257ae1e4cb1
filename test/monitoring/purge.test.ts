import { BadRecordError, csvReader, defineJob, inputFile, itemsReader, jsonlWriter } from "chunkline";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { reportRefusal } from "../../src/core/monitoring/refusals.js";
import { reconcile } from "../../src/core/launch/recovery.js";
import { purge } from "../../src/core/retention/purge.js";
import { range } from "../engine/harness.js";
import { workspace } from "../support/workspace.js";
import { DAY, monitored } from "./harness.js";

const OLD = { olderThan: "30d" };
const numbered = z.object({ n: z.number().default(0) });

/** Leaves partitions and rejects, twice over if it is restarted, and fails at the end while `state.fails`. */
const loader = (state = { fails: false }) =>
  defineJob("load", { params: numbered })
    .chunk("copy", {
      allowStartIfComplete: true,
      reader: () => itemsReader(range(6)),
      process(n) {
        if (n === 2) throw new BadRecordError("two");
        return { n };
      },
      writer: () => jsonlWriter("out.jsonl"),
      chunkSize: 2,
      skip: { limit: 5 },
    })
    .task("end", () => {
      if (state.fails) throw new Error("no");
    });

async function withRestartedInstance() {
  const state = { fails: true };
  const site = monitored(loader(state));
  await site.run("load", {}, { idempotencyKey: "first" });
  state.fails = false;
  expect(await site.run("load")).toMatchObject({ status: "COMPLETED", attempt: 2, steps: [{ starts: 2 }, {}] });
  site.world.ahead = 31 * DAY;
  return site;
}

test("removes all of an instance but the last completed context, and it can then run again", async () => {
  const site = await withRestartedInstance();
  await site.run("load", {}, { force: true });
  await reportRefusal(site.runtime, { job: "load", trigger: "file drop", what: "a.csv", error: new Error("no") });
  site.world.ahead += 31 * DAY;
  const before = site.leftovers();
  const removed = { instances: 2, executions: 3, uploads: 0, refusals: 1 };

  expect((await site.purge({ ...OLD, dryRun: true })).removed).toEqual(removed);
  expect(site.leftovers()).toEqual(before);
  expect((await site.purge(OLD)).removed).toEqual(removed);
  expect(site.leftovers()).toEqual(["job#load last-completed"]);
  expect(await site.run("load", {}, { idempotencyKey: "first" })).toMatchObject({ status: "COMPLETED", attempt: 1 });
});

test("leaves a newer instance of the same parameters known as a duplicate", async () => {
  const site = await withRestartedInstance();
  await site.run("load", {}, { force: true });
  expect((await site.purge(OLD)).removed.instances).toBe(1);
  await expect(site.start("load")).rejects.toMatchObject({ exitStatus: "ALREADY_COMPLETED" });
  expect((await site.rejects("load")).items).toHaveLength(1);
});

test("keeps an unfinished instance until it is abandoned, and one whose last attempt is recent", async () => {
  const state = { fails: true };
  const site = monitored(loader(state));
  await site.run("load", { n: 1 });
  const other = await site.run("load", { n: 2 });
  site.world.ahead = 31 * DAY;
  expect(await site.purge(OLD)).toMatchObject({ removed: { instances: 0 }, kept: { unfinished: 2 } });

  state.fails = false;
  expect(await site.run("load", { n: 1 })).toMatchObject({ status: "COMPLETED", attempt: 2 });
  await site.abandon(other.executionId);
  expect((await site.purge(OLD)).removed.instances).toBe(1);
  expect((await site.history()).items.map(({ params }) => params.n)).toEqual([1, 1]);
});

test("keeps the finished child of an unfinished parent, so that a restart does not run it twice", async () => {
  const ran = [];
  const child = defineJob("child", { params: numbered }).task("work", ({ params, attempt }) => {
    if (params.n === 2 && attempt === 1) throw new Error("no");
    ran.push(params.n);
  });
  const site = monitored(defineJob("parent").job("all", child, { params: () => [{ n: 1 }, { n: 2 }] }));
  await site.run("parent");
  site.world.ahead = 31 * DAY;
  expect(await site.purge({ ...OLD, job: "child" })).toMatchObject({ kept: { children: 1, unfinished: 1 } });
  expect((await site.run("parent")).status).toBe("COMPLETED");
  expect(ran).toEqual([1, 2]);

  site.world.ahead += 31 * DAY;
  await site.purge(OLD);
  expect(site.leftovers().sort()).toEqual(["job#child last-completed", "job#parent last-completed"]);
});

test("keeps the instance that `next` goes on from", async () => {
  const nextParams = ({ n }) => ({ n: n + 1 });
  const site = monitored(defineJob("days", { params: numbered, nextParams }).task("t", () => {}));
  for (const n of [1, 2]) await site.run("days", { n });
  site.world.ahead = 31 * DAY;
  expect(await site.purge(OLD)).toMatchObject({ removed: { instances: 1 }, kept: { latest: 1 } });
  expect((await site.startNext("days")).params).toEqual({ n: 3 });
});

test("removes old uploads, but not one that a restart reads, nor any other input", async () => {
  const params = z.object({ file: inputFile() });
  const copy = { reader: (context) => csvReader(context.params.file), writer: () => jsonlWriter("out.jsonl") };
  const site = monitored(
    defineJob("good", { params }).chunk("copy", copy),
    defineJob("bad", { params }).task("t", () => Promise.reject(new Error("no"))),
  );
  mkdirSync(join(site.cwd, ".chunkline/uploads"), { recursive: true });
  const upload = (name) => `.chunkline/uploads/${name}`;
  for (const file of [upload("done.csv"), upload("shared.csv"), upload("stray.csv"), "own.csv"]) {
    site.write(file, "a,b\n1,2\n");
    if (!file.includes("stray")) expect((await site.run("good", { file })).status).toBe("COMPLETED");
  }
  await site.run("bad", { file: upload("shared.csv") });
  mkdirSync(join(site.cwd, upload("api/index")), { recursive: true });
  site.write(upload("api/index/note"), "1/done.csv");
  const uploads = () => site.leftovers().filter((name) => name.endsWith(".csv"));

  expect((await site.purge({ olderThan: "0s" })).removed).toMatchObject({ instances: 3, uploads: 1 });
  expect(uploads()).toEqual(["shared.csv", "stray.csv"]);
  site.world.ahead = 31 * DAY;
  await site.purge(OLD);
  expect(uploads()).toEqual(["shared.csv"]);
  expect(site.leftovers()).toContain("note");
  expect(await site.runtime.storage("good").stat("own.csv")).toBeDefined();
});

test("can be killed at every write, and repeated", async () => {
  for (let survives = 0, wasKilled = true; wasKilled; survives++) {
    const site = await withRestartedInstance();
    const { store } = site.runtime;
    let writes = 0;
    const dying = Object.assign(Object.create(null), {
      get: (key) => store.get(key),
      query: (query) => store.query(query),
      transact: (changes) => (writes++ < survives ? store.transact(changes) : Promise.reject(new Error("killed"))),
    });
    wasKilled = await purge({ ...site.runtime, store: dying }, OLD).then(
      () => false,
      () => true,
    );
    expect(wasKilled || survives > 5).toBe(true);
    await site.history();
    await site.purge(OLD);
    expect(site.leftovers()).toEqual(["job#load last-completed"]);
  }
});

test("gets somewhere in every call, however short", async () => {
  const site = await withRestartedInstance();
  let calls = 0;
  let after;
  do after = (await purge(site.runtime, { ...OLD, after }, 0)).next;
  while (after !== undefined && ++calls < 50);
  expect(calls).toBeGreaterThan(2);
  expect(after).toBeUndefined();
  expect(site.leftovers()).toEqual(["job#load last-completed"]);
});

test("the reconciler purges only when retention is set", async () => {
  const site = await withRestartedInstance();
  await reconcile(site.runtime);
  expect((await site.history()).items).toHaveLength(2);
  await reconcile({ ...site.runtime, retention: "30d" });
  expect((await site.history()).items).toEqual([]);
});

test("the command uses the config's retention, says what purging means, and refuses what it cannot read", async () => {
  const space = workspace();
  space.write("a.job.ts", 'import { defineJob } from "chunkline"; export default defineJob("a").task("t", () => {});');
  expect(await space.run(["purge"])).toMatchObject({ code: 2, stderr: expect.stringContaining("--older-than") });
  space.write("chunkline.config.ts", 'export default { retention: "0s" };');
  await space.run(["run", "a"]);
  expect((await space.run(["purge", "--older-than", "90"])).code).toBe(2);
  expect((await space.run(["purge", "b"])).code).toBe(91);
  expect((await space.run(["purge"])).stdout).toMatch(/^Removed 1 instance \(1 execution\).*\n.*will run again/);
});
