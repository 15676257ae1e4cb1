import { defineJob, nonIdentifying } from "chunkline";
import { expect, test } from "vitest";
import { z } from "zod";
import { gate, project, range } from "./harness.js";

/** Its runs keep their day as a watermark. Only `lookUp` asks for one, so until then there is no index, as in release 1. */
async function tenants() {
  const held = gate();
  let found;
  const params = z.object({
    tenant: z.string(),
    region: z.string().default("eu"),
    day: z.int(),
    mood: nonIdentifying(z.string()).optional(),
  });
  let wanted;
  const job = defineJob("load", {
    params,
    async launchIf({ params, lastCompletedContext }) {
      if (params.mood === "idle" && wanted) found = await lastCompletedContext(wanted);
      return params.mood !== "idle";
    },
  }).task("load", async ({ params, jobContext }) => {
    if (params.mood !== "forgetful") jobContext.upTo = params.day;
    if (params.mood === "slow") await held.pass();
    if (params.mood === "failing") throw new Error("not today");
  });
  const client = await project(job);
  const run = (tenant, day, more = {}) => client.run("load", { tenant, day, ...more });
  async function lookUp(params) {
    wanted = params;
    await run("a", 0, { mood: "idle" });
    return found;
  }
  return { client, held, run, lookUp };
}

test.each([false, true])("finds the last to complete with those parameters; index made first: %s", async (isFirst) => {
  const { held, run, lookUp } = await tenants();
  if (isFirst) for (const more of [{}, { region: "eu" }]) await lookUp({ tenant: "a", ...more });
  const slow = run("a", 1, { mood: "slow" });
  await held.reached;
  await run("a", 2, { region: "us" });
  await run("b", 3);
  await run("c", 4);
  await run("c", 5, { mood: "forgetful" });
  held.open();
  await slow;
  await run("b", 6, { mood: "failing" });
  await run("b", 7, { mood: "idle" });

  expect(await lookUp({ tenant: "a" })).toEqual({ upTo: 1 });
  expect(await lookUp({ region: "us", tenant: "a" })).toEqual({ upTo: 2 });
  expect(await lookUp({ tenant: "b" })).toEqual({ upTo: 3 });
  expect(await lookUp({ tenant: "c" })).toEqual({});
  expect(await lookUp({ tenant: "d" })).toBeUndefined();
  expect(await lookUp({})).toEqual({ upTo: 1 });
});

test("after one lookup it needs no history, so a purge loses no tenant's context", async () => {
  const { client, run, lookUp } = await tenants();
  await run("early", 1);
  for (const day of range(60)) await run("a", day, { mood: "idle" });
  await lookUp({ tenant: "a" });

  await client.purge({ olderThan: "0s" });
  expect((await client.history()).items).toEqual([]);
  expect(await lookUp({ tenant: "early" })).toEqual({ upTo: 1 });
});

test("an execution that is running when the index is made enters it", async () => {
  const { held, run, lookUp } = await tenants();
  const slow = run("a", 1, { mood: "slow" });
  await held.reached;
  expect(await lookUp({ tenant: "a" })).toBeUndefined();
  held.open();
  await slow;
  expect(await lookUp({ tenant: "a" })).toEqual({ upTo: 1 });
});

test("a misspelt name is an error, and not a first run", async () => {
  const { lookUp } = await tenants();
  await expect(lookUp({ tennant: "a" })).rejects.toThrow(/no parameter "tennant".*tenant/);
});
