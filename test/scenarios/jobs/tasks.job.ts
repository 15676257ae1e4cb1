// Tasks and child jobs for the scenarios on contexts and operations.
import { defineJob, ExitError, nonIdentifying } from "chunkline";
import { z } from "zod";
import { count, note, waitFor } from "./trace.js";

class Busy extends Error {}
class FeedError extends Error {}

const params = z.object({ id: z.string() });

const ERRANDS = {
  nothing: () => {},
  async failOnce(context) {
    if ((await count(context, `met.${context.params.key}`)) === 1) throw new Error("not this time");
  },
  async countToFour(context) {
    const n = (context.stepContext.n = (context.stepContext.n ?? 0) + 1);
    if ((await count(context, `n.${n}`)) === 1 && n === 3) throw new Error("lost count");
    return n < 4 ? { repeat: true } : undefined;
  },
  async busyTwice(context) {
    context.stepContext.n = (context.stepContext.n ?? 0) + 1;
    if ((await count(context, `n.${context.stepContext.n}`)) < 3) throw new Error("wrapped", { cause: new Busy() });
  },
  async busyAlways(context) {
    await note(context, "tried");
    throw new Busy("still busy");
  },
  async poll(context) {
    await note(context, `polling.${context.params.key}`);
    return context.attempt === 1 ? { repeat: true, waitMs: 200 } : undefined;
  },
  hold: (context) => waitFor(context, "released"),
  exit() {
    throw new ExitError("NO_FEED");
  },
  mapped() {
    throw new FeedError("the feed is down");
  },
  hoard({ jobContext }) {
    jobContext.hoard = "x".repeat(70_000);
  },
};

export const errand = defineJob("errand", {
  params: params.extend({ what: z.enum(Object.keys(ERRANDS)).default("nothing"), key: z.string().default("") }),
  errors: { FEED_DOWN: [FeedError] },
  exitCodes: { NO_FEED: 12, FEED_DOWN: 13 },
  listeners: {
    beforeJob: (context) => note(context, `child.begun-${context.params.key}`),
    afterJob: (context) => note(context, `child.ended-${context.params.key}`),
  },
}).task("run", (context) => ERRANDS[context.params.what](context), {
  retry: { attempts: 3, on: [Busy], delayMs: 100 },
  listeners: { onRetry: (context, { delayMs }) => note(context, `pause.${delayMs}`) },
});

export const family = defineJob("family", { params: params.extend({ errands: z.array(z.string()) }) }).job(
  "children",
  errand,
  {
    async params(context) {
      await note(context, "listed");
      return context.params.errands.map((what, index) => ({ id: context.params.id, what, key: String(index) }));
    },
    concurrency: 2,
  },
);

export const catchUp = defineJob("catch-up", { params }).job("children", errand, {
  params: ({ params }) => ["a", "b"].map((key) => ({ id: params.id, key })),
  ifCompleted: "skip",
});

export const watermark = defineJob("watermark", { params: params.extend({ tenant: z.string(), day: z.int() }) }).task(
  "load",
  async (context) => {
    const { id, tenant, day } = context.params;
    await note(context, `loaded.${tenant}-${(await context.lastCompletedContext({ id, tenant }))?.upTo ?? 0}-${day}`);
    context.jobContext.upTo = day;
  },
);

const remember = (key, value) => (flow) =>
  flow.task(`remember-${key}`, ({ jobContext }) => {
    jobContext[key] = value;
  });

export const relay = defineJob("relay", { params })
  .include(remember("when", new Date(0)))
  .split("both", { left: remember("big", 2n ** 70n), right: remember("list", [1, { two: null }]) })
  .task("recall", async (context) => {
    if (context.attempt === 1) {
      context.jobContext.list = "dropped with the failure";
      throw new Error("not this time");
    }
    const { when, big, list } = context.jobContext;
    const recalled = { when: when.toISOString(), big: String(big + 1n), list };
    await context.storage.put(`${context.params.id}/out.jsonl`, Buffer.from(`${JSON.stringify(recalled)}\n`));
  });

export const daily = defineJob("daily", {
  params: params.extend({ day: z.int(), mood: nonIdentifying(z.enum(["fine", "idle", "failing"])).default("fine") }),
  launchIf: ({ params }) => params.mood !== "idle",
  nextParams: ({ id, day }) => ({ id, day: day + 1 }),
}).task("load", async (context) => {
  await note(context, `loaded.${(await context.lastCompletedContext())?.upTo ?? 0}-${context.params.day}`);
  context.jobContext.upTo = context.params.day;
  if (context.params.mood === "failing") throw new Error("not today");
});

export const nap = defineJob("nap", { params }).task("poll", ERRANDS.poll);
