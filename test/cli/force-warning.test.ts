import { defineJob, itemsReader, jsonlWriter } from "chunkline";
import { runSql, sqlWriter } from "chunkline/sql";
import { expect, test } from "vitest";
import { project } from "../engine/harness.js";
import { fixtureWorkspace, numbersCsv } from "./fixtures.js";

test("the refusal, --force and next say first that a table gets its rows again", async () => {
  const space = fixtureWorkspace();
  space.write("in.csv", numbersCsv([1, 2]));
  const run = ["run", "copy-to-table", "file=in.csv"];
  expect((await space.run([...run, "--force"])).stderr).not.toContain("again");

  const warning = "A new instance writes the rows again to .*numbers";
  expect(await space.run(run)).toMatchObject({ code: 94, stderr: expect.stringMatching(warning) });
  for (const command of [
    [...run, "--force"],
    ["next", "copy-to-table"],
  ]) {
    expect(await space.run(command)).toMatchObject({ code: 0, stderr: expect.stringMatching(`^Warning: ${warning}`) });
  }
});

const loading = (writer, items = [{ n: 1 }]) =>
  defineJob("load")
    .task("create", (context) => runSql(context, "db", "CREATE TABLE IF NOT EXISTS t (n INTEGER PRIMARY KEY)"))
    .chunk("copy", { reader: () => itemsReader(items), writer });
const table = (mode) => sqlWriter({ connection: "db", table: "t", mode });

test.each([
  ["a file", loading(() => jsonlWriter("out.jsonl")), undefined],
  ["an upsert", loading(() => table("upsert")), undefined],
  ["an insert of nothing", loading(() => table("insert"), []), undefined],
  [
    "an insert beside a file",
    loading(() => [jsonlWriter("out.jsonl"), table("insert")]),
    /^(?!.*jsonl).*again to .*\bt\b/,
  ],
  ["a writer of one's own", loading(() => ({ write() {} })), /the target of step "copy"/],
  [
    "a child's insert",
    defineJob("parent").job(
      "child",
      loading(() => table("insert")),
    ),
    /again to .*\bt\b/,
  ],
])("forcing %s", async (_, job, warning) => {
  const client = await project(job);
  expect((await client.run(job.name)).status).toBe("COMPLETED");
  expect((await client.run(job.name, {}, { force: true })).warning).toEqual(warning && expect.stringMatching(warning));
});
