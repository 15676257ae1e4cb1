import { BadRecordError, defineJob, itemsReader, jsonlWriter, TransientError } from "chunkline";
import { testJob } from "chunkline/testing";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ROOT } from "../support/workspace.js";
import { range } from "./harness.js";

function kitOf(job, options = {}) {
  const kit = testJob(job, options);
  onTestFinished(() => kit.close());
  return kit;
}

/** Copies numbers over an older out.jsonl. The first `bad` are rejects. */
function copying({ records = 100, bad = 0, ...step }, defaults?) {
  const job = defineJob("copy").chunk("copy", {
    reader: () => itemsReader(range(records)),
    process(n) {
      if (n <= bad) throw new BadRecordError("too small");
      return n;
    },
    writer: () => jsonlWriter("out.jsonl"),
    ...step,
  });
  return kitOf(job, { files: { "out.jsonl": "old\n" }, defaults });
}

describe("skip.percent", () => {
  test.each([
    [{ percent: 0.29 }, 10_000, 29, undefined],
    [
      { percent: 0.29 },
      10_000,
      30,
      "30 of 10000 records (0.3%) are bad, which is over the step's skip.percent of 0.29",
    ],
    [{ percent: 33.3 }, 3, 1, "(33.3333%)"],
    [{ percent: 0 }, 100, 1, "pass --skip-limit 1 to accept it"],
    [{ percent: 0 }, 0, 0, undefined],
    [{ percent: 50, limit: 3 }, 100, 4, "record 4: too small. That is one more bad record than the step's limit of 3"],
    [{ percent: 1, limit: 3 }, 100, 2, "skip.percent of 1"],
  ])("%o on %i records with %i bad", async (skip, records, bad, message) => {
    const kit = copying({ skip, records, bad });
    const { failure } = await kit.run();
    expect(failure).toEqual(
      message && expect.objectContaining({ name: "SkipLimitError", message: expect.stringContaining(message) }),
    );
    expect(kit.read("out.jsonl") === "old\n").toBe(message !== undefined);
  });

  test("comes from the defaults, unless the step has a skip of its own", async () => {
    const defaults = { skip: { percent: 2 } };
    expect((await copying({ bad: 2 }, defaults).run()).status).toBe("COMPLETED");
    expect((await copying({ bad: 3 }, defaults).run()).status).toBe("FAILED");
    expect((await copying({ bad: 3, skip: { limit: 3 } }, defaults).run()).status).toBe("COMPLETED");
  });

  test("yields to a skip limit at restart only if that covers the rejects", async () => {
    const kit = copying({ bad: 5, skip: { percent: 1 } });
    await kit.run();
    expect((await kit.run()).failure.message).toContain("skip.percent of 1");
    expect((await kit.run({}, { skipLimit: 4 })).failure.message).toContain("over the step's limit of 4");
    expect(await kit.run({}, { skipLimit: 5 })).toMatchObject({ status: "COMPLETED", steps: [{ written: 95 }] });
  });

  test.each([
    [{ percent: 101 }, "skip.percent is 101; use 0 to 100"],
    [{ percent: "1%" }, "use 0 to 100"],
    [{ on: [] }, "or give percent"],
  ])("%o is refused", (skip, message) => expect(() => copying({ skip })).toThrow(message));
});

describe("check", () => {
  test("sees the counts while the old output stands, and may fill jobContext", async () => {
    const check = ({ counts, footer, jobContext }) =>
      void Object.assign(jobContext, { counts, footer, output: kit.read("out.jsonl") });
    const kit = copying({ bad: 1, skip: { limit: 1 }, check });
    const counts = { read: 100, written: 99, filtered: 0, skipped: 1 };
    expect((await kit.run()).jobContext).toEqual({ counts, footer: [], output: "old\n" });
  });

  test.each([
    ["no records", { records: 0 }],
    ["no partitions", { partitions: [] }],
  ])("that returns false fails a step with %s", async (_, step) => {
    const kit = copying({ ...step, check: ({ counts }) => counts.read > 0 });
    expect((await kit.run()).failure.message).toContain("check returned false");
    expect(kit.read("out.jsonl")).toBe("old\n");
  });

  test("is retried for a transient error, and not for its verdict", async () => {
    const check = vi.fn().mockRejectedValueOnce(new TransientError("busy")).mockRejectedValue(new Error("wrong"));
    expect((await copying({ check, retry: { attempts: 5 } }).run()).failure.message).toBe("wrong");
    expect(check).toHaveBeenCalledTimes(2);
  });

  test("runs once, though publishing takes several invocations", async () => {
    const check = vi.fn();
    const complete = vi.fn().mockReturnValueOnce(false).mockReturnValueOnce(false);
    const writer = () => ({ write() {}, complete });
    expect((await copying({ check, writer }).run()).status).toBe("COMPLETED");
    expect([check.mock.calls.length, complete.mock.calls.length]).toEqual([1, 3]);
  });

  test("does not run again once an output is published", async () => {
    const check = vi.fn();
    const complete = vi.fn().mockRejectedValueOnce(new Error("no room"));
    const kit = copying({ check, writer: () => [jsonlWriter("out.jsonl"), { write() {}, complete }] });
    expect([(await kit.run()).status, (await kit.run()).status]).toEqual(["FAILED", "COMPLETED"]);
    expect(check).toHaveBeenCalledTimes(1);
  });
});

describe("the manual's control totals", () => {
  const RECORDS = 12_000;
  const total = range(RECORDS).reduce((sum, n) => sum + BigInt(n), 0n);

  async function payments() {
    const manual = readFileSync(join(ROOT, "docs/chunk-steps.md"), "utf8");
    // Inside the package, so that its name resolves.
    const file = join(ROOT, ".cache/control-totals.job.ts");
    mkdirSync(join(file, ".."), { recursive: true });
    writeFileSync(file, /### Control totals[^]*?```ts\n([^]*?)```/.exec(manual)[1]);
    // The reader rejects every 500th id, and the table every 700th. The padding makes the file worth splitting.
    const lines = range(RECORDS).map((n) => `${n % 500 === 0 ? "x" : n},${n},${"p".repeat(200)}\n`);
    const kit = kitOf((await import(file)).default, { files: { "in.csv": `id,cents,note\n${lines.join("")}` } });
    await kit.sql("bank", "CREATE TABLE payments (id INTEGER CHECK (id % 700 <> 0), cents INTEGER)");
    return kit;
  }

  test("agree under lanes, crashes and rejects", async () => {
    const kit = await payments();
    const params = { file: "in.csv", records: RECORDS, cents: total };
    for (const crash of [{ beforeCommit: 2 }, { afterCommit: 3 }]) {
      expect((await kit.run(params, { crash: { step: "load", ...crash } })).status).toBe("FAILED");
    }
    const { status, steps } = await kit.run(params);
    expect({ status, skipped: steps[0].skipped }).toEqual({ status: "COMPLETED", skipped: 38 });
    expect(steps[0].partitions.total).toBeGreaterThan(1);
  });

  test("notice a missing cent", async () => {
    const kit = await payments();
    const { failure } = await kit.run({ file: "in.csv", records: RECORDS, cents: total + 1n });
    expect(failure.message).toBe(`found 12000 records and ${total} cents, not 12000 and ${total + 1n}`);
    expect(await kit.sql("bank", "SELECT * FROM payments")).toEqual([]);
  });
});
