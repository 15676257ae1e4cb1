import { expect, test } from "vitest";
import { progressBar, Speedometer } from "../../src/cli/progress.js";
import type { StepReport } from "../../src/core/operations/reports.js";
import { fixtureWorkspace, ids, numbersCsv } from "./fixtures.js";

const CONTROL = /[^\P{Cc}\n]|\u202e/u;

test("with --json, what a job prints goes to standard error", async () => {
  const { value, stderr } = await fixtureWorkspace().json(["run", "outcome", "how=chatter"]);
  expect(value.status).toBe("COMPLETED");
  expect(stderr).toContain("hello from the job\nand more\n");
});

test("the process ends though the job leaves a timer open", async () => {
  expect((await fixtureWorkspace().run(["run", "outcome", "how=leave-timer"])).code).toBe(0);
});

test("the summary gives the counts, the target and a way to the rejects", async () => {
  const space = fixtureWorkspace();
  space.write("in.csv", numbersCsv([1, -2, "three", 4]));
  const { stdout } = await space.run(["run", "copy-to-file", "file=in.csv", "--home", "my state"]);
  expect(stdout).toMatch(/^copy-to-file COMPLETED_WITH_SKIPS in /);
  expect(stdout).toMatch(/copy +COMPLETED +4 +2 +1 +1\n/);
  expect(stdout).toContain(space.path("out/numbers.jsonl"));

  const id = /1 reject +chunkline rejects (\S+) .*--home 'my state'\n/.exec(stdout)?.[1] ?? "no hint";
  const rejects = await space.run(["--home", "my state", "rejects", id]);
  expect(rejects.stdout).toMatch(/in\.csv:4 {2}n: .*\n {2}three\n$/);
  expect(space.has(".chunkline")).toBe(false);
});

test("a failure shows its cause, its place in the job file and how to resume", async () => {
  const { stdout } = await fixtureWorkspace().run(["run", "outcome", "how=throw", "--start-over"]);
  expect(stdout).toContain('Error in step "act": it broke \\u001b[31m');
  expect(stdout).toMatch(/at .*outcomes\.job\.ts:8:/);
  expect(stdout).toMatch(/chunkline run outcome how=throw --jobs \S+\n/);
});

test("control characters in a file or an argument are never printed raw", async () => {
  const space = fixtureWorkspace();
  const raw = "\u001b]0;title\u0007\u009b2J\u202eend";
  space.write("in.csv", numbersCsv([1, raw]));
  await space.run(["run", "copy-to-file", "file=in.csv"]);

  const json = await space.json(["rejects", "copy-to-file"]);
  expect(json.value).toMatchObject([{ raw, line: 3, column: "n", phase: "read", step: "copy" }]);
  const others = [["rejects", "copy-to-file"], ["run", raw], [raw]].map((args) => space.run(args));
  for (const { stdout, stderr } of [json, ...(await Promise.all(others))]) {
    expect(stdout + stderr).toContain("title");
    expect(stdout + stderr).not.toMatch(CONTROL);
  }
});

test("rejects prints every page, and ends quietly when its reader leaves", async () => {
  const space = fixtureWorkspace();
  space.write("in.csv", numbersCsv(ids(2500).map((n) => `bad${n}`)));
  await space.run(["run", "copy-to-file", "file=in.csv", "--skip-limit", "2500"], { CHUNK_SIZE: "700" });
  const { value } = await space.json(["rejects", "copy-to-file"]);
  expect(value.map(({ line }: { line: number }) => line - 1)).toEqual(ids(2500));

  const { child, ended } = space.start(["rejects", "copy-to-file"]);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ code: 0, stderr: "" });
});

test("a run keeps its exit code when nobody reads its output", async () => {
  const { child, ended } = fixtureWorkspace().start(["run", "outcome", "how=own-status"]);
  child.stdout.destroy();
  child.stderr.destroy();
  expect((await ended).code).toBe(10);
});

test("jobs lists parameters, steps and exit codes", async () => {
  const { stdout } = await fixtureWorkspace().run(["jobs"]);
  expect(stdout).toContain("outcome  Ends as it is told to.");
  expect(stdout).toMatch(/times +integer, optional/);
  expect(stdout).toMatch(/Steps +prepare, copy/);
  expect(stdout).toContain("10 NO_REPORT");
});

test("the bar's rate leaves out the rows of an earlier attempt, and the bar fits any width", () => {
  const step = (read: number) =>
    ({ name: "load", kind: "chunk", read, skipped: 0, progress: read / 1e6 }) as StepReport;
  const speedometer = new Speedometer();
  expect(speedometer.measure(step(500_000), 0)).toEqual({});
  const pace = speedometer.measure(step(750_000), 5000);

  expect(progressBar(step(750_000), pace, 70)).toBe("load  ██████░░  75%  750,000 read  50,000/s  5s left");
  for (const width of ids(100)) expect(progressBar(step(750_000), pace, width).length).toBeLessThanOrEqual(width);
});
