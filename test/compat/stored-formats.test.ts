// What a release stored opens whole in every later one. Each format-N folder is a run that was killed half way.
import { connect, csvWriter } from "chunkline";
import Database from "libsql";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { FORMAT_VERSION } from "../../src/core/repository/records.js";
import { range } from "../engine/harness.js";
import { finishedJob, IDS, PARAMS, READERS, storedJob } from "./stored-jobs.js";
import { occupy } from "./stored-place.js";

const SOURCES = Object.keys(READERS);
const WITHOUT_BAD_RECORDS = ["sql", "items", "snapshot"];
const KEPT = IDS.filter((id) => id % 5 !== 0);

async function open(format, job = storedJob()) {
  const stored = join(import.meta.dirname, `format-${format}`);
  const cwd = occupy(format, onTestFinished, (folder) => cpSync(stored, folder, { recursive: true }));
  const client = await connect({ jobs: [job, finishedJob], cwd, home: "home", log: () => {} });
  const shop = new Database(join(cwd, "home", "shop.db"));
  onTestFinished(() => (shop.close(), client.close()));
  const column = (sql, ...values) => shop.prepare(sql).raw().all(values).flat();
  return { cwd, client, column, read: (name) => readFileSync(join(cwd, name), "utf8") };
}

describe.each(range(FORMAT_VERSION))("format %i", (format) => {
  test("a half-finished job resumes from the ledger, and loses and doubles nothing", async () => {
    const { client, column, read } = await open(format);
    const killed = await client.status("stored");
    expect(killed).toMatchObject({ status: "FAILED", attempt: 1 });
    expect(killed.steps.filter(({ kind }) => kind === "chunk").map(({ read }) => read)).toEqual(SOURCES.map(() => 4));
    expect(column("SELECT chunks FROM chunkline_ledger")).toEqual(SOURCES.map(() => 2));

    const resumed = await client.run("stored", PARAMS);

    expect(resumed).toMatchObject({ exitStatus: "COMPLETED_WITH_SKIPS", attempt: 2, instanceId: killed.instanceId });
    const { items: rejects } = await client.rejects("stored");
    for (const source of SOURCES) {
      const skipped = WITHOUT_BAD_RECORDS.includes(source) ? 0 : 2;
      const counts = { read: 20 + skipped, written: 16, filtered: 4, skipped };
      expect(resumed.steps.find(({ name }) => name === source)).toMatchObject(counts);
      expect(column("SELECT id FROM loaded WHERE source = ? ORDER BY id", source)).toEqual(KEPT);
      expect(read(`out/${source}.jsonl`)).toBe(KEPT.map((id) => `${JSON.stringify({ source, id })}\n`).join(""));
      expect(rejects.filter(({ step, raw }) => step === source && raw.includes("bad"))).toHaveLength(skipped);
    }
    expect(rejects.filter(({ step }) => step === "csv").map(({ line }) => line)).toEqual([4, 20]);
    expect(column("SELECT chunks FROM chunkline_ledger")).toEqual([]);
    expect(await client.status("stored-child")).toMatchObject({ attempt: 2, steps: [{ written: 60 }] });
    const parts = [0, 100, 200].flatMap((first) => IDS.map((id) => first + id));
    expect(read("out/parts.csv")).toBe(`id\n${parts.join("\n")}\n`);
    expect(read("out/kept.txt")).toBe("2026-03-01T00:00:00.000Z 18446744073709551617");
  });

  test("a half-finished job is still resumed after it gains a default, and a moved CSV file keeps its columns", async () => {
    const job = storedJob();
    job.options.params = job.options.params.extend({ region: z.string().default("eu") });
    const child = job.steps[2].branches.child[0].child;
    child.steps[0].writer = () => csvWriter("out/moved.csv");
    const { client, column, read } = await open(format, job);
    expect(await client.run("stored", PARAMS)).toMatchObject({ status: "COMPLETED", attempt: 2 });
    expect(column("SELECT id FROM loaded WHERE source = 'csv' ORDER BY id")).toEqual(KEPT);
    expect(read("out/moved.csv").split("\n")).toHaveLength(62);
    expect(read("out/moved.csv")).toMatch(/^id\n1\n2\n/);
  });

  test.each(["in/ids.csv", "in/fixed.csv"])("a corrected file, as %s, is refused rather than doubled", async (file) => {
    const { client, read, cwd } = await open(format);
    writeFileSync(join(cwd, file), read("in/ids.csv").replace("bad", "21"));
    await expect(client.start("stored", { ...PARAMS, file })).rejects.toMatchObject({ exitCode: 95 });
  });

  test("a half-written file cannot change its format", async () => {
    const job = storedJob();
    job.steps[2].branches.child[0].child.steps[0].writer = () => csvWriter("out/parts.csv.gz");
    const { client } = await open(format, job);
    expect((await client.run("stored", PARAMS)).failure.message).toMatch(/parts\.csv\) became a gzipped CSV file/);
  });

  test("finished instances, request keys, saved defaults and schedules are still known", async () => {
    const { client } = await open(format);
    const { items } = await client.history({ job: "finished" });
    expect(items).toMatchObject([{ status: "COMPLETED", exitCode: 0 }]);
    const { executionId } = items[0];
    await expect(client.start("finished")).rejects.toMatchObject({ exitStatus: "ALREADY_COMPLETED", executionId });
    expect(await client.start("finished", {}, { idempotencyKey: "request-1" })).toMatchObject({ executionId });
    expect(await client.schedules()).toMatchObject([
      { job: "finished", name: "weekly", when: "30 6 * * 1", timeZone: "Europe/Paris", paused: true },
    ]);
  });
});
