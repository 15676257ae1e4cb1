// `maxRunning` among real processes, some of which are killed.
import { connect } from "chunkline";
import { expect, onTestFinished, test, vi } from "vitest";
import { workspace } from "../support/workspace.js";

const JOBS = `
import { defineJob, fileDrop, inputFile } from "chunkline";
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { z } from "zod";

export const one = defineJob("one", { params: z.object({ key: z.string(), file: inputFile().optional() }), maxRunning: 1 })
  .task("work", async ({ params: { key, file } }) => {
    appendFileSync("trace", "+" + key + (file ? readFileSync(file, "utf8") : "") + " ");
    console.error("working on " + key);
    while (key.startsWith("held") && !existsSync("released")) await setTimeout(20);
    await setTimeout(50);
    appendFileSync("trace", "-" + key + " ");
  });
export const dropped = defineJob("dropped", {
  params: z.object({ file: inputFile() }),
  triggers: [fileDrop({ prefix: "in/" })],
  maxRunning: 1,
}).task("work", async ({ params }) => {
  appendFileSync("trace", readFileSync(params.file, "utf8") + " ");
  while (!existsSync("released")) await setTimeout(20);
});
export const quick = defineJob("quick", { params: z.object({ key: z.string() }), maxRunning: 1 })
  .task("work", async ({ params }) => { while (params.key === "held" && !existsSync("released")) await setTimeout(20); });
export const parent = defineJob("parent").job("child", one, { params: () => ({ key: "child" }) });
`;

function site() {
  const space = workspace();
  space.write("jobs/one.job.ts", JOBS);
  const launch = async (text, args, env?) => {
    const process = space.start(args, env);
    await process.says(text);
    return process;
  };
  return {
    ...space,
    running: (key) => launch(`working on ${key}`, ["run", "one", `key=${key}`]),
    queued: (key, more = [], env?) => launch("Queued one", ["run", "one", `key=${key}`, ...more], env),
    release: () => space.write("released", ""),
    trace: () => space.read("trace").trim(),
    history: async () => (await space.json(["history", "one"])).value.items.toReversed(),
  };
}

const kill = (process) => (process.child.kill("SIGKILL"), process.ended);
const codesOf = async (...processes) =>
  (await Promise.all(processes.map(({ ended }) => ended))).map(({ code }) => code);

test("launches wait their turn in order, detached ones too, and a queued instance is already running", async () => {
  const { running, queued, run, release, trace } = site();
  const [first, second] = [await running("held"), await queued("b")];
  expect((await run(["run", "one", "key=c", "--detach"])).stderr).toContain("Queued one");
  const last = await queued("d");
  expect((await run(["run", "one", "key=b"])).code).toBe(93);
  expect((await run(["status", "one"])).stdout).toMatch(/one QUEUED[^]*--wait/);
  release();
  expect(await codesOf(first, second, last)).toEqual([0, 0, 0]);
  expect(trace()).toBe("+held -held +b -b +c -c +d -d");
});

test("the cap holds among processes that launch at once", async () => {
  const { start, trace } = site();
  const processes = [..."abcde"].map((key) => start(["run", "one", `key=${key}`]));
  expect(await codesOf(...processes)).toEqual([0, 0, 0, 0, 0]);
  expect(trace()).toMatch(/^(\+(\w) -\2 ?){5}$/);
});

test("a killed run frees its place, and a killed launch is run by the one behind it", async () => {
  const { running, queued, trace, history } = site();
  const [first, second, third] = [await running("held"), await queued("b"), await queued("c")];
  await kill(second);
  await kill(first);
  expect(await third.ended).toMatchObject({ code: 0, stderr: expect.stringContaining("took over") });
  expect(trace()).toBe("+held +b -b +c -c");
  expect((await history()).map(({ status }) => status)).toEqual(["FAILED", "COMPLETED", "COMPLETED"]);
});

test.each([
  ["run", "one", "key=b"],
  ["status", "one", "--wait"],
])("a killed launch stays queued while it is only looked at, and `%s` runs it", async (...command) => {
  const { running, queued, json, trace, history } = site();
  const first = await running("held");
  await kill(await queued("b"));
  await kill(first);
  const { executionId, status } = (await history())[1];
  expect(status).toBe("QUEUED");
  expect(await json(command)).toMatchObject({ code: 0, value: { executionId, attempt: 1, status: "COMPLETED" } });
  expect(trace()).toBe("+held +b -b");
});

test("a killed launch is not run against another's connections, and holds up nobody", async () => {
  const { running, queued, release, trace, history } = site();
  await running("held");
  await kill(await queued("b", [], { CHUNKLINE_CONNECTION_SHOP: "sqlite:other.db" }));
  const third = await queued("c");
  release();
  expect(await codesOf(third)).toEqual([0]);
  expect(trace()).toBe("+held -held +c -c");
  expect((await history())[1].status).toBe("QUEUED");
});

test("Ctrl-C and stop take a launch out of the queue, and it can be launched again", async () => {
  const { running, queued, run, release, trace } = site();
  await running("held");
  const [second, third] = [await queued("b"), await queued("c")];
  second.child.kill("SIGINT");
  expect(await second.ended).toMatchObject({ code: 3, stderr: expect.stringContaining("Taken out of the queue") });
  expect((await run(["stop", "one"])).stdout).toMatch(/next checkpoint.\n.*is out of the queue/);
  expect(await codesOf(third)).toEqual([3]);
  release();
  expect((await run(["run", "one", "key=c"])).code).toBe(0);
  expect(trace()).toBe("+held -held +c -c");
});

test("a parent that was killed with its child queued runs that child when it is resumed", async () => {
  const { running, start, run, release, trace, history } = site();
  const first = await running("held");
  const parent = start(["run", "parent"]);
  await vi.waitUntil(async () => (await history()).length === 2, { timeout: 60_000 });
  await kill(parent);
  release();
  await first.ended;
  expect((await run(["run", "parent"])).code).toBe(0);
  expect(trace()).toBe("+held -held +child -child");
});

test("dev runs what killed processes left in the queue", async () => {
  const { running, queued, start, trace } = site();
  const first = await running("held");
  await kill(await queued("b"));
  await kill(first);
  const dev = start(["dev", "--port", "0"]);
  await dev.says("ended COMPLETED");
  dev.child.kill("SIGINT");
  expect(await codesOf(dev)).toEqual([0]);
  expect(trace()).toBe("+held +b -b");
});

test("a connection that stays open runs a killed launch of a job that it has launched", async () => {
  const { start, path, release } = site();
  const logs = [];
  const client = await connect({ cwd: path("."), log: ({ message }) => logs.push(message) });
  onTestFinished(() => client.close());
  await client.run("quick", { key: "a" });
  const first = start(["run", "quick", "key=held"]);
  await first.says("Running");
  const second = start(["run", "quick", "key=b"]);
  await second.says("Queued");
  await kill(second);
  release();
  await vi.waitUntil(async () => (await client.status("quick")).status === "COMPLETED", { timeout: 60_000 });
  expect(logs).toEqual([expect.stringContaining("took over")]);
});

test("a queued drop that is replaced loads the new content once, and the old not at all", async () => {
  const { start, write, release, trace } = site();
  write("in/a.txt", "first");
  const dev = start(["dev", "--port", "0"]);
  await dev.says("a.txt was dropped");
  write("in/b.txt", "old");
  await dev.says("b.txt was dropped, and is queued");
  write("in/b.txt", "newer");
  await dev.says("was replaced while this launch was queued");
  release();
  await vi.waitUntil(() => trace() !== "first", { timeout: 60_000 });
  dev.child.kill("SIGINT");
  await dev.ended;
  expect(trace()).toBe("first newer");
});
