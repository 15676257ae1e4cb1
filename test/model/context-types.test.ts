import { contextTypes, defineJob } from "chunkline";
import { testJob } from "chunkline/testing";
import { expect, onTestFinished, test } from "vitest";

test("a job that declares its contexts' types runs, and its contexts start empty", async () => {
  const seen = [];
  const job = defineJob("typed", { contexts: contextTypes<{ total: number }>() })
    .task("set", ({ jobContext, stepContext }) => {
      seen.push({ ...jobContext, ...stepContext });
      jobContext.total = 3;
    })
    .task("get", ({ jobContext }) => void seen.push({ ...jobContext }));

  const kit = testJob(job);
  onTestFinished(() => kit.close());

  expect(await kit.run()).toMatchObject({ status: "COMPLETED" });
  expect(seen).toEqual([{}, { total: 3 }]);
});
