import { afterAll, beforeAll, expect, test } from "vitest";
import { deployJobs } from "./support/deploy.js";

let stack;
beforeAll(async () => {
  stack = await deployJobs("Commands", { jobs: "test/cli/operated" });
});
afterAll(() => stack?.client.close());

test.concurrent("a detached job is stopped by name, and abandoned", async () => {
  const started = await stack.chunkline(["run", "slow", "--detach"]);
  const { executionId } = started.json;
  expect(started).toMatchObject({ code: 0, json: { exitCode: null } });
  // Nothing but our own notice: no warning from the AWS SDK.
  expect(started.stderr).toMatch(/^Running slow as \w+\n {2}To follow .* --wait --stack Commands\n$/);

  const stopped = await stack.chunkline(["stop", "slow", "--wait"]);
  expect(stopped).toMatchObject({ code: 0, json: [{ executionId, status: "STOPPED" }] });
  expect((await stack.chunkline(["abandon", executionId])).json.status).toBe("ABANDONED");
  expect((await stack.chunkline(["restart", executionId, "--detach"])).code).toBe(95);
});

test.concurrent("a pattern runs each job, and restart, next, history and graph follow on", async () => {
  expect(await stack.chunkline(["run", "op-*", "day=1"])).toMatchObject({
    code: 3,
    json: [{ job: "op-daily", exitCode: 0 }, { job: "op-pausing" }],
  });
  const [restarted, next, graph] = await Promise.all([
    stack.chunkline(["restart", "op-pausing"]),
    stack.chunkline(["next", "op-daily", "--detach"]),
    stack.chunkline(["graph", "op-pausing"]),
  ]);
  expect(restarted).toMatchObject({ code: 0, json: { attempt: 2 } });
  expect(graph.json.mermaid).toContain('(["stop"])');
  const { executionId } = next.json;
  const [ended, older] = await Promise.all([
    stack.chunkline(["status", executionId, "--wait"]),
    stack.chunkline(["history", "op-daily", "--after", executionId]),
  ]);
  expect(ended.json).toMatchObject({ status: "COMPLETED", params: { day: 2 } });
  expect(older.json.items).toMatchObject([{ params: { day: 1 } }]);

  expect(await stack.chunkline(["backfill", "op-daily", "day=2..3"])).toMatchObject({
    code: 0,
    json: [
      { outcome: "skipped", executionId },
      { outcome: "completed", params: { day: 3 } },
    ],
  });
});
