// `timeoutMs` and `maxRunning` on the test kit's clock.
import { defineJob, itemsReader, jsonlWriter, TransientError } from "chunkline";
import { testJob } from "chunkline/testing";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";

const MINUTE = 60_000;
const limit = { timeoutMs: 10 * MINUTE };
const TIMED_OUT = { status: "FAILED", exitStatus: "TIMED_OUT", exitCode: 124 };

function open(job) {
  const kit = testJob(job);
  onTestFinished(() => kit.close());
  return kit;
}

const tookMs = ({ startedAt, endedAt }) => Date.parse(endedAt) - Date.parse(startedAt);
const waitsOnce = ({ attempt }) => (attempt === 1 ? { repeat: true, waitMs: 600 * MINUTE } : undefined);

test("a chunk step stops at a checkpoint, and each restart has the whole time again", async () => {
  const kit = open(
    defineJob("slow", limit).chunk("copy", {
      chunkSize: 1,
      reader: () => itemsReader([1, 2, 3, 4, 5, 6, 7]),
      process: (n) => (kit.clock.advance(4 * MINUTE), { n }),
      writer: () => jsonlWriter("out.jsonl"),
    }),
  );
  expect(await kit.run()).toMatchObject({
    ...TIMED_OUT,
    failure: { name: "JobTimeoutError", step: "copy", message: expect.stringMatching(/600000.*run it again/) },
    steps: [{ status: "STOPPED", written: 3 }],
  });
  expect(await kit.run()).toMatchObject({ ...TIMED_OUT, steps: [{ written: 6 }] });
  expect(await kit.run()).toMatchObject({ status: "COMPLETED", attempt: 3 });
  expect(kit.read("out.jsonl").match(/\d/g).join("")).toBe("1234567");
});

const child = defineJob("child").task("wait", waitsOnce);
const busyOnce = ({ attempt }) => {
  if (attempt === 1) throw new TransientError("busy");
};
const slowRetry = { retry: { attempts: 2, delayMs: 60 * MINUTE, maxDelayMs: 60 * MINUTE } };

test.each([
  ["a repeating task's wait", (job) => job.task("wait", waitsOnce)],
  ["a retry's back-off", (job) => job.task("call", busyOnce, slowRetry)],
  ["a split", (job) => job.split("both", { a: (a) => a.task("a", waitsOnce), b: (b) => b.task("b", waitsOnce) })],
  // A waiting child looks for a stop once a minute.
  ["a child job", (job) => job.job("child", child), MINUTE],
])("%s is cut short, and resumes", async (_name, build, lateMs = 0) => {
  const kit = open(build(defineJob("slow", { timeoutMs: 90_000 })));
  const report = await kit.run();
  expect(report).toMatchObject(TIMED_OUT);
  expect(tookMs(report)).toBeGreaterThanOrEqual(90_000);
  expect(tookMs(report)).toBeLessThan(100_000 + lateMs);
  expect((await kit.run()).status).toBe("COMPLETED");
});

test("a late step keeps its result, and no further step starts", async () => {
  const late = () => kit.clock.advance(60 * MINUTE);
  const kit = open(defineJob("late", limit).task("first", late).task("last", late));
  expect(await kit.run()).toMatchObject({ ...TIMED_OUT, steps: [{ name: "first", status: "COMPLETED" }] });
  expect(await kit.run()).toMatchObject({ status: "COMPLETED", exitCode: 0, steps: [{ starts: 1 }, { starts: 1 }] });
});

test("a last chunk that ends late is published", async () => {
  const kit = open(
    defineJob("late", limit).chunk("copy", {
      reader: () => itemsReader([1]),
      process: (n) => (kit.clock.advance(60 * MINUTE), { n }),
      writer: () => jsonlWriter("out.jsonl"),
    }),
  );
  expect((await kit.run()).status).toBe("COMPLETED");
  expect(kit.read("out.jsonl")).toBe('{"n":1}\n');
});

test("time in the queue does not count", async () => {
  const queued = defineJob("queued", { params: z.object({ n: z.int() }), maxRunning: 1, ...limit }).task(
    "work",
    ({ stepContext }) =>
      stepContext.isDone ? undefined : ((stepContext.isDone = true), { repeat: true, waitMs: 8 * MINUTE }),
  );
  const params = () => [1, 2, 3].map((n) => ({ n }));
  const report = await open(defineJob("parent").job("all", queued, { params, concurrency: 3 })).run();
  expect(report.status).toBe("COMPLETED");
  expect(tookMs(report)).toBeGreaterThanOrEqual(24 * MINUTE);
});

test("a child's timeout reaches its parent, and the code can be remapped", async () => {
  const slow = defineJob("slow", limit).task("wait", waitsOnce);
  expect(await open(defineJob("parent").job("child", slow)).run()).toMatchObject(TIMED_OUT);
  const remapped = defineJob("slow", { ...limit, exitCodes: { TIMED_OUT: 3 } }).task("wait", waitsOnce);
  expect((await open(remapped).run()).exitCode).toBe(3);
});

test("TIMED_OUT is a custom exit status in a job with no timeoutMs", async () => {
  const own = defineJob("own").task("ask", () => ({ exitStatus: "TIMED_OUT" }));
  expect(await open(own).run()).toMatchObject({ status: "COMPLETED", exitStatus: "TIMED_OUT", exitCode: 96 });
});

test.each([{ maxRunning: 0 }, { maxRunning: 1.5 }, { timeoutMs: "1h" }])("%o is refused", (options) => {
  const problem = new RegExp(`${Object.keys(options)[0]}.*whole number, 1 or more`);
  expect(() => open(defineJob("bad", options).task("only", () => {}))).toThrow(problem);
});
