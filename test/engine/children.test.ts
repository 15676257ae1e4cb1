// Parents whose children fail, or were run by hand.
import { connect, defineJob, inputFile } from "chunkline";
import { testJob } from "chunkline/testing";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { range, scratch } from "./harness.js";

function family(days) {
  const folder = scratch();
  const [ran, failing] = [[], new Set()];
  for (const day of days) folder.write(`${day}.csv`, "first");
  const child = defineJob("day", { params: z.object({ region: z.string(), day: z.int(), file: inputFile() }) }).task(
    "load",
    ({ params: { day } }) => {
      if (failing.has(day)) throw new Error(`no rates for ${day}`);
      ran.push(day);
    },
  );
  const paramsOf = (day) => ({ region: "eu", day, file: `${day}.csv` });
  async function run(name, params, options, step = {}) {
    const parent = defineJob("month").job("days", child, { params: () => days.map(paramsOf), concurrency: 9, ...step });
    const client = await connect({ jobs: [parent], cwd: folder.cwd, log() {} });
    return client.run(name, params, options).finally(() => client.close());
  }
  return {
    ...folder,
    ran,
    failing,
    runChild: (day, options = {}) => run("day", paramsOf(day), options),
    runParent: (step = {}, options = {}) => run("month", {}, options, step),
  };
}

const SKIP = { ifCompleted: "skip" };

test("a failure names the real ones first and the option, which then lets the parent recover", async () => {
  const { ran, failing, runChild, runParent } = family([1, 2, 3, 4]);
  await runChild(1);
  failing.add(2).add(4);
  const { failure } = await runParent();
  expect(failure.name).toBe("ChildJobError");
  expect(failure.message.split("\n")).toEqual([
    'job "day" did not complete for 3 of 4 children:',
    expect.stringMatching(/^ {2}day=2 file=\S*2.csv \(execution \w+\) failed: no rates for 2$/),
    expect.stringMatching(/^ {2}day=4 .* failed: no rates for 4$/),
    expect.stringMatching(/^ {2}day=1 .* was refused: .*already completed.*ifCompleted: "skip"/),
  ]);

  failing.delete(2);
  expect((await runParent(SKIP)).failure.message).toMatch(/for 1 of 4 children:\n {2}day=4 /);
  failing.clear();
  expect((await runParent(SKIP)).steps).toMatchObject([{ status: "COMPLETED", partitions: { completed: 4 } }]);
  expect(ran).toEqual([1, 3, 2, 4]);
});

test.each(["first", "corrected"])(
  "a failed child that was started over by hand, on the %s file, counts",
  async (text) => {
    const { ran, failing, write, runChild, runParent } = family([1]);
    failing.add(1);
    await runParent();
    write("1.csv", text);
    await runChild(1, { startOver: true });
    expect((await runParent(SKIP)).status).toBe("FAILED");

    failing.clear();
    await runChild(1);
    expect((await runParent()).failure.message).toContain('ifCompleted: "skip"');
    expect((await runParent(SKIP)).status).toBe("COMPLETED");
    expect(ran).toEqual([1]);
  },
);

test("--force runs a completed child all the same", async () => {
  const { ran, runChild, runParent } = family([1]);
  await runChild(1);
  await runParent(SKIP, { force: true });
  expect(ran).toEqual([1, 1]);
});

test("many failures are all named, and the first ten explained", async () => {
  const child = defineJob("day", { params: z.object({ day: z.int().max(30) }) }).task("load", () => {
    throw new Error("long ".repeat(1_000));
  });
  const days = range(32).toReversed();
  const kit = testJob(defineJob("month").job("days", child, { params: () => days.map((day) => ({ day })) }));
  onTestFinished(() => kit.close());
  const { message } = (await kit.run()).failure;
  expect(message.match(/day=\d+/g)).toEqual([...days.slice(2), 32, 31].map((day) => `day=${day}`));
  expect(message).toMatch(/also refused: day=32, day=31$/);
  expect(message.match(/failed: long/g)).toHaveLength(10);
  expect(message.length).toBeLessThan(7_000);
});
