import { defineJob, onEveryStart, onFirstStart, schedule } from "chunkline";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { handleFiring } from "../../src/aws/schedule-events.js";
import { perform } from "../../src/core/engine/engine.js";
import { catalogOf, jobsIn } from "../../src/core/model/catalog.js";
import { createOperations } from "../../src/core/operations/create-operations.js";
import { fireDue, fireStartTriggers } from "../../src/core/schedules/fire.js";
import { listSchedules } from "../../src/core/schedules/schedules.js";
import { LocalDriver } from "../../src/local/local-driver.js";
import { localServices } from "../../src/local/local-services.js";
import { fileLocks } from "../../src/local/run-locks.js";
import { startScheduler } from "../../src/local/scheduler.js";
import { gate, scratch } from "../engine/harness.js";

const on1Jan = (time) => new Date(`2027-01-01T${time}Z`).toISOString();

/** A local runtime whose clock the test sets. A second one on the same folder is a restart, or a later deploy. */
function site(definition, cwd = scratch().cwd) {
  const jobs = catalogOf(jobsIn({ definition }).map((job) => ({ job, file: "test" })));
  let now = Date.parse(on1Jan("00:30"));
  const log = () => undefined;
  const locks = fileLocks(join(cwd, "locks"));
  const driver = new LocalDriver({ jobs, log, locks, perform: ({ id }, operation) => perform(runtime, id, operation) });
  const services = localServices({ cwd, home: cwd }, {});
  const runtime = { ...services, jobs, driver, log, clock: { ...services.clock, now: () => now } };
  onTestFinished(() => driver.idle().then(() => runtime.store.close()));
  const operations = createOperations(runtime);

  async function look(time) {
    now = Date.parse(on1Jan(time));
    const reports = await Promise.all((await listSchedules(runtime)).map((each) => fireDue(runtime, each)));
    return reports.flatMap((report) => report?.outcome ?? []).join();
  }
  return {
    ...operations,
    cwd,
    runtime,
    look,
    /** Looks at each time, and lets what it launched end. */
    async outcomes(...times) {
      const outcomes = [];
      for (const time of times) outcomes.push(await look(time).finally(() => driver.idle()));
      return outcomes;
    },
    runs: async (job = "job") => (await driver.idle(), [...(await operations.history({ job })).items].reverse()),
  };
}

const params = z.object({ region: z.string().default("eu"), size: z.int().optional() });
const jobWith = (triggers, task = () => {}) => defineJob("job", { params, triggers }).task("work", task);
const hourly = (options?, task?) => jobWith([schedule("0 * * * *", options)], task);

test("each firing is an instance, whose time its code and its children can read", async () => {
  const seen = [];
  const child = defineJob("child").task("note", ({ scheduledTime }) => void seen.push(scheduledTime.toISOString()));
  const byHour = ({ scheduledTime }) => ({ size: scheduledTime.getUTCHours() });
  const here = site(hourly({ params: byHour }).job("child", child));
  expect(await here.outcomes("00:30", "01:00:02", "01:00:03", "02:00")).toEqual(["", "launched", "", "launched"]);
  expect(seen).toEqual([on1Jan("01:00"), on1Jan("02:00")]);
  expect(await here.runs()).toMatchObject([1, 2].map((size) => ({ status: "COMPLETED", params: { size } })));
});

test("a duplicate delivery runs once, even at the same moment or after a failure", async () => {
  const here = site(hourly({ ifFailed: "resume" }, () => Promise.reject(new Error("down"))));
  const [{ timeId }] = await listSchedules(here.runtime);
  const event = { job: "job", name: "default", timeId, scheduledTime: "2027-01-01T01:00:00Z" };
  await Promise.all([1, 2, 3].map(() => handleFiring(here.runtime, event)));
  await here.runs();
  await handleFiring(here.runtime, event);
  await handleFiring(here.runtime, { ...event, timeId: "replaced", scheduledTime: "2027-01-01T02:00:00Z" });
  expect(await here.runs()).toMatchObject([{ status: "FAILED", scheduledTime: on1Jan("01:00") }]);
  expect((await here.refusals()).items).toEqual([]);
});

describe("policies", () => {
  test.each([
    ["skip", "skipped", 1],
    ["overlap", "launched", 2],
  ])("ifRunning: %s", async (ifRunning, outcome, runs) => {
    const held = gate();
    const here = site(hourly({ ifRunning }, held.pass));
    const outcomes = [await here.look("00:30"), await here.look("01:00"), await here.look("02:00")];
    held.open();
    expect(outcomes).toEqual(["", "launched", outcome]);
    expect(await here.runs()).toHaveLength(runs);
    expect((await here.refusals()).items).toHaveLength(2 - runs);
  });

  test.each([
    ["startAnew", ["01:00", "02:00", "03:00", "04:00"]],
    ["resume", ["01:00", "01:00", "01:00", "04:00"]],
  ])("ifFailed: %s", async (ifFailed, times) => {
    let failures = 2;
    const here = site(hourly({ ifFailed }, () => (failures-- > 0 ? Promise.reject(new Error("down")) : undefined)));
    await here.outcomes("00:30", "01:00", "02:00", "03:00", "04:00");
    expect((await here.runs()).map((run) => run.scheduledTime)).toEqual(times.map(on1Jan));
  });

  test.each([
    ["skip", "missed", ["06:00"]],
    ["catchUp", "launched", ["05:00", "06:00"]],
  ])("ifMissed: %s", async (ifMissed, outcome, times) => {
    const before = site(hourly({ ifMissed }));
    await before.look("00:30");
    const here = site(hourly({ ifMissed }), before.cwd);
    expect(await here.outcomes("05:20", "05:21", "06:00")).toEqual([outcome, "", "launched"]);
    expect((await here.runs()).map((run) => run.scheduledTime)).toEqual(times.map(on1Jan));
  });
});

test("a refused firing says why", async () => {
  const here = site(hourly({ params: { size: "many" } }));
  await here.outcomes("00:30", "01:00");
  const reason = expect.stringContaining('parameter "size"');
  expect(await here.schedules()).toMatchObject([{ last: { outcome: "refused", reason } }]);
  expect((await here.refusals()).items).toMatchObject([{ trigger: "schedule default", reason }]);
});

test("a rate fires at once, and keeps its step over a restart", async () => {
  const job = jobWith([schedule("rate(7 minutes)")]);
  const before = site(job);
  expect(await before.outcomes("00:30")).toEqual(["launched"]);
  expect(await site(job, before.cwd).outcomes("00:36", "00:37")).toEqual(["", "launched"]);
});

describe("at run time", () => {
  test("a timer survives a restart, and fires once with its parameters", async () => {
    const before = site(jobWith([]));
    await before.setSchedule("job", "once", {
      when: "at(2027-01-01T03:00)",
      timeZone: "Europe/Paris",
      params: { size: "4" },
    });
    const here = site(jobWith([]), before.cwd);
    expect(await here.outcomes("01:59", "02:30", "09:00")).toEqual(["", "launched", ""]);
    expect(await here.runs()).toMatchObject([{ params: { size: 4 }, scheduledTime: on1Jan("02:00") }]);
    await here.removeSchedule("job", "once");
    expect(await here.schedules()).toEqual([]);
  });

  test("firings in a pause are not caught up", async () => {
    const here = site(hourly({ ifMissed: "catchUp" }));
    await here.look("00:30");
    await here.pauseSchedule("job", "default");
    expect(await here.outcomes("01:00", "01:30")).toEqual(["", ""]);
    await here.resumeSchedule("job", "default");
    expect(await here.outcomes("01:31", "02:00")).toEqual(["", "launched"]);
  });

  test("a change outlives a deploy, the rest follows the job, and remove undoes it", async () => {
    const before = site(hourly());
    await before.setSchedule("job", "default", { when: "45 * * * *" });
    const here = site(jobWith([schedule("5 * * * *", { params: { region: "us" } })]), before.cwd);
    expect(await here.schedules()).toMatchObject([{ when: "45 * * * *", origin: "changed", params: { region: "us" } }]);
    expect((await here.removeSchedule("job", "default")).restored.next[0]).toBe(on1Jan("01:05"));
    await expect(here.removeSchedule("job", "default")).rejects.toThrow("pause it");
  });

  test.each([
    [{}, "say when it fires"],
    [{ when: "at(2020-01-01T00:00)" }, "in the past"],
    [{ when: "@daily", timeZone: "+02:00" }, "IANA"],
    [{ when: "@daily", ifRunning: "queue" }, 'use "skip" or "overlap"'],
    [{ when: "@daily", params: { sise: 1 } }, 'no parameter "sise"'],
  ])("%j is refused, and nothing is stored", async (changes, message) => {
    const here = site(jobWith([]));
    await expect(here.setSchedule("job", "new", changes)).rejects.toThrow(message);
    expect(await here.schedules()).toEqual([]);
  });
});

test("a firing that fell in a pause is dropped, even if AWS delivers it after the resume", async () => {
  const here = site(hourly());
  const [{ timeId }] = await listSchedules(here.runtime);
  await here.pauseSchedule("job", "default");
  await here.look("01:00:20");
  await here.resumeSchedule("job", "default");
  for (const time of ["01:00", "02:00"]) {
    await handleFiring(here.runtime, { job: "job", name: "default", timeId, scheduledTime: on1Jan(time) });
  }
  expect(await here.runs()).toMatchObject([{ scheduledTime: on1Jan("02:00") }]);
});

test("start triggers fire at every start, or at the first, and not at a reload", async () => {
  const here = site(jobWith([onFirstStart({ params: { region: "first" } }), onEveryStart()]));
  await startScheduler(here.runtime).stop();
  await startScheduler(here.runtime, { isReload: true }).stop();
  for (const time of ["01:00", "01:01"]) {
    await here.look(time);
    await fireStartTriggers(here.runtime, "second start, delivered twice");
  }
  expect((await here.runs()).map((run) => run.params.region)).toEqual(["first", "eu", "eu"]);
});

test("a running scheduler fires what another process sets", async () => {
  const here = site(jobWith([]));
  const scheduler = startScheduler(here.runtime);
  onTestFinished(() => scheduler.stop());
  await site(jobWith([]), here.cwd).setSchedule("job", "added", { when: "rate(1 hour)" });
  const run = await vi.waitUntil(async () => (await here.runs())[0], { timeout: 30_000 });
  expect(run.scheduledTime).toBe(on1Jan("00:30"));
});

test("saved defaults are checked, and fill in what any launch leaves out", async () => {
  const here = site(hourly());
  await expect(here.setDefaultParams("job", { size: "big" })).rejects.toThrow('parameter "size"');
  await here.setDefaultParams("job", { size: "3" });
  await here.setDefaultParams("job", { region: "us" });
  await here.start("job", { size: 9 });
  await here.outcomes("00:30", "01:00");
  expect((await here.runs()).map((run) => run.params)).toEqual([9, 3].map((size) => ({ region: "us", size })));
  expect(await here.setDefaultParams("job", {}, { unset: ["size"] })).toEqual({ region: "us" });
});

test("a job's triggers are checked when it is loaded", () => {
  expect(() => site(jobWith([schedule("@daily"), schedule("0 25 * * *", { params: { sise: 1 } })]))).toThrow(
    /its hour is 25.*two schedules are named "default".*sets "sise"/s,
  );
});
