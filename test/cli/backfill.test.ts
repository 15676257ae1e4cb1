import { expect, test, vi } from "vitest";
import { workspace } from "../support/workspace.js";

const JOBS = `
import { defineJob, nonIdentifying, onFirstStart } from "chunkline";
import { appendFileSync } from "node:fs";
import { z } from "zod";

async function work({ params, log }, value) {
  if (process.env.FAIL?.includes(value)) throw new Error("no rates for " + value);
  if (process.env.HOLD === value) return log.info("holding"), { repeat: true, waitMs: 100 };
  appendFileSync("ran.txt", [value, params.region].filter(Boolean).join(":") + " ");
}
const params = z.object({ day: z.iso.date(), region: z.string().default("eu"), note: nonIdentifying(z.string()).optional() });
export const daily = defineJob("daily", { params }).task("work", (context) => work(context, context.params.day));
export const shards = defineJob("shards", { params: z.object({ shard: z.string().regex(/^(?!10)/) }) })
  .task("work", (context) => work(context, context.params.shard));
export const fired = defineJob("fired", {
  params: params.extend({ day: z.date() }),
  triggers: [onFirstStart({ params: { day: "2024-01-02" } })],
}).task("work", (context) => work(context, context.params.day.toISOString().slice(0, 10)));
`;

function project() {
  const space = workspace();
  space.write("jobs/all.job.ts", JOBS);
  return { ...space, ran: () => space.read("ran.txt").trim().split(" ") };
}

const DAYS = ["backfill", "daily", "day=2024-02-27..2024-03-01"];
const outcomes = (entries) => entries.map(({ outcome }) => outcome);

test("skips the completed, goes on past a failure, and resumes that the next time", async () => {
  const { run, json, ran } = project();
  await run(["run", "daily", "day=2024-02-27", "region=../us"]);
  const first = await run([...DAYS, "region=../us"], { FAIL: "2024-02-29" });
  expect(first.code).toBe(1);
  expect(first.stdout.replace(/\b[0-9a-z]{26}\b/g, "ID").split("\n")).toEqual([
    "day=2024-02-27  already completed  ID",
    "day=2024-02-28  COMPLETED  ID",
    "day=2024-02-29  FAILED  ID  no rates for 2024-02-29",
    "day=2024-03-01  COMPLETED  ID",
    "",
    "daily, 4 instances: 2 completed, 1 already completed, 1 failed",
    "  Unfinished  day=2024-02-29",
    "  To go on    chunkline backfill daily day=2024-02-27..2024-03-01 region=../us",
    "",
  ]);

  const { code, value } = await json([...DAYS, "region=../us"]);
  expect([code, outcomes(value)]).toEqual([0, ["skipped", "skipped", "completed", "skipped"]]);
  expect(value[2]).toMatchObject({ value: "2024-02-29", attempt: 2, status: "COMPLETED" });
  expect(ran()).toEqual(["02-27", "02-28", "03-01", "02-29"].map((day) => `2024-${day}:../us`));
});

test("integers keep their zeros, and --fail-fast ends at a refusal", async () => {
  const { json, ran } = project();
  const { code, value } = await json(["backfill", "shards", "shard=08..11", "--fail-fast"]);
  expect([code, outcomes(value)]).toEqual([92, ["completed", "completed", "refused", "not started"]]);
  expect(ran()).toEqual(["08", "09"]);
});

test("Ctrl-C stops the running one and starts no more", async () => {
  const { start, run, ran } = project();
  const { child, says, ended } = start([...DAYS, "--json"], { HOLD: "2024-02-28" });
  await says("holding");
  child.kill("SIGINT");
  const { code, stdout } = await ended;
  expect([code, outcomes(JSON.parse(stdout))]).toEqual([3, ["completed", "stopped", "not started", "not started"]]);
  expect((await run(DAYS)).code).toBe(0);
  expect(ran()).toHaveLength(4);
});

test("waits for one that is running", async () => {
  const { start, run } = project();
  await start(["run", "daily", "day=2024-02-27"], { HOLD: "2024-02-27" }).says("holding");
  const { says, ended } = start([...DAYS, "--json"]);
  await says("Running daily");
  await run(["stop", "daily"]);
  expect(JSON.parse((await ended).stdout)[0]).toMatchObject({ outcome: "stopped", attempt: 1 });
});

test.each([
  ["", "skipped"],
  ["2024-01-02", "completed"],
])("a trigger's firing counts as the instance, and if it failed on %o is resumed", async (FAIL, outcome) => {
  const { start, json, ran } = project();
  const dev = start(["dev", "--port", "0"], { FAIL });
  await vi.waitUntil(async () => (await json(["history"])).value.items[0]?.endedAt, { timeout: 60_000 });
  dev.child.kill("SIGINT");
  await dev.ended;

  const { value } = await json(["backfill", "fired", "day=2024-01-01..2024-01-02"]);
  expect(value).toMatchObject([{ outcome: "completed" }, { outcome, scheduledTime: expect.any(String) }]);
  expect(outcomes((await json(["backfill", "fired", "day=2024-01-02..2024-01-02", "region=us"])).value)).toEqual([
    "completed",
  ]);
  expect(ran().sort()).toEqual(["2024-01-01:eu", "2024-01-02:eu", "2024-01-02:us"]);
});

test.each([
  ["daily day=2024-01-01", 2, "takes one range, and found none"],
  ["daily day=1..2 region=1..2", 2, "found day and region"],
  ["daily day=2024-02-01..2024-02-30", 2, "2024-02-30 is not a date"],
  ["daily day=2024-02-01..5", 2, "5 is not a date"],
  ["daily day=2024-02-02..2024-02-01", 2, "write 2024-02-01..2024-02-02"],
  ["shards shard=1..10001", 2, "the limit is 10000"],
  ["daily day=2024-02-01 note=1..3", 92, '"note" is nonIdentifying'],
  ["daily dya=1..3", 92, 'parameter "dya"'],
  ["dialy day=1..3", 91, 'no job "dialy"'],
])("backfill %s is refused", async (words, code, message) => {
  const { run, has } = project();
  expect(await run(["backfill", ...words.split(" ")])).toMatchObject({
    code,
    stderr: expect.stringContaining(message),
  });
  expect(has("ran.txt")).toBe(false);
});
