import { expect, test } from "vitest";
import { workspace } from "../support/workspace.js";
import { ids, numbersCsv, numbersJsonl } from "./fixtures.js";

const JOB = `
import { csvReader, defineJob, inputFile, jsonlWriter } from "chunkline";
import { z } from "zod";
export default defineJob("copy", { params: z.object({ file: inputFile() }) }).chunk("copy", {
  reader: ({ params }) => csvReader(params.file, { schema: z.object({ n: z.int() }) }),
  writer: () => jsonlWriter("out.jsonl"),
  check({ counts }) {
    if (counts.read < 100) throw new Error("the file is cut short");
  },
});
`;
const RUN = ["run", "copy", "file=in.csv"];

function project(values) {
  const space = workspace();
  space.write("jobs/copy.job.ts", JOB);
  space.write("chunkline.config.mjs", "export default { defaults: { skip: { percent: 1 } } };");
  space.write("in.csv", numbersCsv(values));
  return space;
}

test("preview and run agree on the config's skip.percent, and the summary's hint works", async () => {
  const { run, write, has, read } = project([...ids(99), "x"]);
  const preview = ["preview", "in.csv", "--job", "copy"];
  expect((await run(preview)).code).toBe(0);
  write("in.csv", numbersCsv([...ids(148), "x", "y"]));
  expect(await run(preview)).toMatchObject({ code: 1, stdout: expect.stringContaining("--skip-limit 2") });

  const { code, stdout } = await run(RUN);
  expect([code, has("out.jsonl")]).toEqual([1, false]);
  expect(stdout).toContain("2 of 150 records (1.33%) are bad, which is over the step's skip.percent of 1");
  const [, hint] = /To accept them +chunkline (.*)/.exec(stdout);
  expect((await run(hint.split(" "))).code).toBe(0);
  expect(read("out.jsonl")).toBe(numbersJsonl(ids(148)));
});

test.each([
  ["check", ids(50)],
  ["skip.percent", [...ids(100), "x", "y"]],
])("after %s has failed, a corrected file under the same name starts anew", async (_, values) => {
  const { run, write, read } = project(values);
  expect((await run(RUN)).code).toBe(1);
  write("in.csv", numbersCsv(ids(120)));
  expect((await run(RUN)).code).toBe(0);
  expect(read("out.jsonl")).toBe(numbersJsonl(ids(120)));
});
