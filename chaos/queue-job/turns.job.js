// A job that keeps its place until the campaign lets it go, and notes in a shared log when it has one.
import { defineJob } from "chunkline";
import { appendFileSync, existsSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { z } from "zod";

export default defineJob("turns", {
  params: z.object({ instance: z.int() }),
  maxRunning: Number(process.env.CHAOS_MAX_RUNNING),
}).task("hold", async ({ params: { instance }, executionId }) => {
  const note = (event) =>
    appendFileSync("log", `${JSON.stringify({ event, instance, executionId, pid: process.pid })}\n`);
  note("start");
  while (!existsSync(`release-${instance}`) && !existsSync("release-all")) await setTimeout(20);
  note("end");
});
