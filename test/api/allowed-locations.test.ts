import { defineJob, inputFile, outputFile } from "chunkline";
import { symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { z } from "zod";
import { foldersOf, locationProblem } from "../../src/api/allowed-locations.js";
import { copy, PEOPLE } from "./jobs.js";
import { startApi } from "./support.js";

const refused = { status: 400, body: { code: "INVALID_PARAMETERS", detail: expect.stringContaining(", which ") } };

async function project(jobs = [copy], folders?) {
  const api = await startApi(jobs, { folders });
  for (const name of ["data/a.csv", "data-private/a.csv", "private/a.csv", "out/old"]) api.write(name, PEOPLE);
  for (const folder of ["data", "out"]) {
    symlinkSync(api.path("private"), api.path(`${folder}/away`));
    symlinkSync(api.path("private/a.csv"), api.path(`${folder}/link.csv`));
    symlinkSync(api.path("private/none"), api.path(`${folder}/dangling`));
    symlinkSync(api.path(".chunkline"), api.path(`${folder}/state`));
  }
  return api;
}

test.each([
  ["file", "data"],
  ["out", "out"],
])("%s stays inside %s, in launches, defaults and schedules", async (name, folder) => {
  const api = await project();
  for (const location of [
    "private/a.csv",
    api.path("private/a.csv"),
    `${folder}/../private/a.csv`,
    `${folder}-private/a.csv`,
    `${folder}/away/a.csv`,
    `${folder}/away/new/b.csv`,
    `${folder}/link.csv`,
    `${folder}/dangling`,
    `${folder}/state/repository.db`,
    `${folder}/.. `,
    `${folder}/a\0.csv`,
    ".chunkline/uploads/api/index/x",
    `.chunkline/uploads/api/${"0".repeat(24)}/..`,
    `file://${api.path("private/a.csv")}`,
    ["private/a.csv"],
  ]) {
    const params = { file: "data/a.csv", [name]: location };
    expect(await api.launch("copy", { params }), String(location)).toMatchObject(refused);
    expect(await api.call("PUT", "/jobs/copy/defaults", { params })).toMatchObject(refused);
    expect(await api.call("PUT", "/jobs/copy/schedules/s", { when: "0 2 * * *", params })).toMatchObject(refused);
  }
  expect(await api.call("POST", "/jobs/copy/executions?filename=a&params.out=private/b", PEOPLE)).toMatchObject(
    refused,
  );
  const params = { file: api.path("data/a.csv"), out: "./out/new/deep.jsonl" };
  expect((await api.ended(await api.launch("copy", { params }))).status).toBe("COMPLETED");
});

test("state, code and configuration stay out of reach when the whole project is allowed", async () => {
  const api = await project([copy], { input: ["."], output: [".", ".chunkline"] });
  for (const location of [
    ".chunkline/repository.db",
    ".chunkline/staging/x",
    "chunkline.config.ts",
    "jobs/a.job.ts",
    ".env",
    ".",
  ]) {
    expect(await api.launch("copy", { params: { file: location } }), location).toMatchObject(refused);
    expect(await api.launch("copy", { params: { file: "data/a.csv", out: location } })).toMatchObject(refused);
  }
  expect((await api.launch("copy", { params: { file: "private/a.csv" } })).status).toBe(202);
});

test("lists are checked item by item, and files that lie deeper are refused", async () => {
  const params = z.object({
    files: z.array(inputFile()).optional(),
    deep: z.object({ to: outputFile() }).optional(),
    either: z.union([z.number(), z.lazy(() => inputFile())]).optional(),
  });
  const api = await project([defineJob("many", { params }).task("a", () => undefined)]);
  for (const given of [
    { files: ["data/a.csv", "private/a.csv"] },
    { files: "data/a.csv,private/a.csv" },
    { files: '["private/a.csv"]' },
    { deep: { to: "private/b" } },
    { either: "private/a.csv" },
  ]) {
    expect(await api.launch("many", { params: given })).toMatchObject(refused);
  }
  const report = await api.ended(await api.launch("many", { params: { files: "data/a.csv" } }));
  expect(report.params.files).toEqual([api.path("data/a.csv")]);
});

test("locations on S3 stay under their prefixes", async () => {
  const bounds = { base: "s3://own", home: "s3://own/.chunkline", folders: { input: ["in", "s3://other/pub/"] } };
  const allowed = ["in/a.csv", "./in/x/a.csv", "s3://own/in/a.csv", "s3://other/pub/a.csv"];
  const others = ["inner/a", "/in/a", "s3://own2/in/a", "s3://other/public/a", "s3://other/pub/../a", "S3://own/in/a"];
  const odd = ["s3://own//in/a", "s3://own/in//a", "s3://own/in/./a", "s3:/own/in/a", "s3://", "s3://own/.chunkline/x"];
  const passed = [];
  for (const each of [...allowed, ...others, ...odd])
    if (!(await locationProblem(each, "input", bounds))) passed.push(each);
  expect(passed).toEqual(allowed);
  const whole = { ...bounds, folders: { output: ["."] } };
  expect(await locationProblem("a.csv", "output", whole)).toBeUndefined();
  expect(await locationProblem(".chunkline/staging/a", "output", whole)).toContain("outside");
});

test.each([["data"], { input: "data" }, { inputs: [] }, { output: ["s3://"] }].map((each) => [each]))(
  "folders written as %j are refused",
  (folders) => expect(() => foldersOf(folders)).toThrow("write it as"),
);
