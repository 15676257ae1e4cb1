import { defineJob, itemsReader } from "chunkline";
import { runSql, sqlWriter } from "chunkline/sql";
import { testJob } from "chunkline/testing";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";

test("a resumed parent's child does not replace what a later parent's has published, until it starts over", async () => {
  const params = z.object({ day: z.string() });
  const child = defineJob("refresh", { params }).chunk("load", {
    reader: ({ params }) => itemsReader([params]),
    writer: () => sqlWriter({ connection: "shop", table: "t", mode: "replace" }),
  });
  let isDown = true;
  const parent = defineJob("nightly", { params })
    .task("prepare", async (context) => {
      if (isDown) throw new Error("down");
      await runSql(context, "shop", "CREATE TABLE IF NOT EXISTS t (day)");
    })
    .job("child", child);
  const kit = testJob(parent);
  onTestFinished(() => kit.close());

  await kit.run({ day: "mon" });
  isDown = false;
  await kit.run({ day: "tue" });
  expect((await kit.run({ day: "mon" })).failure.message).toMatch(/a later launch \(job "refresh", execution \w{26}\)/);
  expect(await kit.sql("shop", "SELECT day FROM t")).toEqual([{ day: "tue" }]);
  expect((await kit.run({ day: "mon" }, { startOver: true })).status).toBe("COMPLETED");
  expect(await kit.sql("shop", "SELECT day FROM t")).toEqual([{ day: "mon" }]);
});
