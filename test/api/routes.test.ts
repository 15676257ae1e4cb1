import { defineJob, fail, itemsReader, jsonlWriter } from "chunkline";
import { expect, test } from "vitest";
import { z } from "zod";
import { copy, PEOPLE } from "./jobs.js";
import { startApi } from "./support.js";

const nothing = () => undefined;

test("jobs come with their parameters as JSON Schema", async () => {
  const params = z.object({ day: z.date().describe("which"), big: z.bigint().default(1n), n: z.int().default(3) });
  const api = await startApi([copy, defineJob("typed", { params }).task("a", nothing)]);
  const [first, second] = (await api.get("/jobs")).items;
  expect(first.schema).toMatchObject({
    required: ["file"],
    properties: { file: { "x-file": "input" }, out: { "x-file": "output", default: "out/copy.jsonl" } },
  });
  expect(second.schema.properties).toMatchObject({
    day: { type: "string", format: "date-time", description: "which" },
    big: { type: "string" },
    n: { type: "integer", default: 3 },
  });
  expect(await api.get("/jobs/typed")).toEqual(second);
});

test("a launch runs once, and its status is the command line's plus progress", async () => {
  const api = await startApi([copy]);
  api.write("data/people.csv", PEOPLE);
  const body = { params: { file: "data/people.csv" } };
  const report = await api.ended(await api.launch("copy", body, { "Idempotency-Key": "k" }));
  const { executionId } = report;
  expect(report).toEqual({ ...(await api.client.status(executionId)), status: "COMPLETED", progress: 1 });
  expect(api.read("out/copy.jsonl")).toBe('{"id":1,"name":"Ann"}\n{"id":2,"name":"Bo"}\n');

  expect(await api.launch("copy", body, { "Idempotency-Key": "k" })).toEqual({ status: 202, body: { executionId } });
  expect(await api.launch("copy", body)).toMatchObject({
    status: 409,
    body: { code: "ALREADY_COMPLETED", executionId },
  });
  const forced = await api.ended(await api.launch("copy", { ...body, force: true }));
  const page = await api.get("/executions?job=copy&limit=1");
  expect(page.items).toMatchObject([{ executionId: forced.executionId }]);
  expect(await api.get(`/executions?limit=1&after=${page.next}`)).toMatchObject({ items: [{ executionId }] });
});

test("bad requests get a problem that says what to do", async () => {
  const api = await startApi([copy]);
  const json = { "content-type": "application/json" };
  const launch = "/jobs/copy/executions";
  for (const [status, detail, ...request] of [
    [404, 'no job "cpoy"', "POST", "/jobs/cpoy/executions"],
    [400, '"file" is missing', "POST", launch],
    [400, "there is no file at", "POST", launch, { params: { file: "data/none.csv" } }],
    [400, "the body takes params", "POST", launch, { file: "data/a.csv" }],
    [400, "cannot be read as JSON", "POST", launch, "{", json],
    [400, "put it in quotes", "POST", launch, '{"params":{"id":9007199254740993}}', json],
    [415, "Content-Type: application/json", "POST", launch, '{"params":{}}'],
    [413, "4194304 bytes", "POST", `${launch}?filename=a`, Buffer.alloc(4 * 1024 * 1024 + 1)],
    [413, "4194304 bytes", "POST", launch, new Blob([Buffer.alloc(4 * 1024 * 1024 + 1)]).stream(), json],
    [400, "query.limit", "GET", "/executions?limit=0"],
    [400, "the query takes", "GET", "/executions?jobs=copy"],
    [404, "execution", "GET", `/executions/${"0".repeat(26)}`],
    [404, "/openapi.json", "GET", "/nowhere"],
  ]) {
    expect(await api.call(...request)).toMatchObject({ status, body: { detail: expect.stringContaining(detail) } });
  }
  expect((await api.get("/executions")).items).toEqual([]);
});

test("an unexpected error goes to the log and not to the caller", async () => {
  const error = new Error("secret");
  const api = await startApi([copy], { change: (client) => ({ ...client, jobs: () => Promise.reject(error) }) });
  const reply = await api.call("GET", "/jobs");
  expect([reply.status, JSON.stringify(reply).includes("secret"), api.logged]).toEqual([500, false, [error]]);
});

test("a job is stopped, restarted and abandoned, and its attempts are listed with no stack trace", async () => {
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  const job = defineJob("gated")
    .task("wait", () => gate.then(nothing))
    .task("break", () => Promise.reject(new Error("broken")));
  const api = await startApi([job]);
  const first = await api.launch("gated");
  expect(await api.launch("gated")).toMatchObject({ status: 409, body: { code: "ALREADY_RUNNING", ...first.body } });
  const stop = await api.call("POST", `/executions/${first.body.executionId}/stop`);
  release();
  expect(stop).toMatchObject({ status: 202, body: { items: [{ status: "STOPPING" }] } });
  expect((await api.ended(first)).status).toBe("STOPPED");

  const second = await api.ended(await api.call("POST", "/executions/gated/restart"));
  expect(second.failure).toEqual({ name: "Error", message: "broken", step: "break" });
  await api.ended(await api.call("POST", "/executions/gated/restart"));
  const page = await api.get("/executions/gated/attempts?limit=1");
  expect(page.items).toMatchObject([{ attempt: 2, failure: second.failure }]);
  expect(await api.get(`/executions/gated/attempts?after=${page.next}`)).toEqual({
    items: [expect.objectContaining({ attempt: 1 })],
  });
  expect((await api.call("POST", "/executions/gated/abandon")).body.status).toBe("ABANDONED");
  expect((await api.call("POST", "/executions/gated/restart")).status).toBe(409);
});

test("a flow, its nodes and its partitions can be inspected", async () => {
  const job = defineJob("wide")
    .decide("which", () => "GO", { on: { GO: "both", "*": fail() } })
    .split("both", {
      left: (flow) => flow.task("a", nothing),
      right: (flow) =>
        flow.chunk("b", {
          partitions: () => [1, 2, 3],
          reader: ({ partition }) => itemsReader(Array.from({ length: partition }, (_, n) => ({ n }))),
          writer: () => jsonlWriter("out/b.jsonl"),
        }),
    });
  const api = await startApi([job]);
  const { nodes, edges } = await api.get("/jobs/wide/flow");
  const nameOf = (id) => nodes.find((node) => node.id === id).name;
  expect(edges.map(({ from, to, on = "" }) => `${nameOf(from)} -${on}> ${nameOf(to)}`)).toEqual([
    "wide -> which",
    "which -GO> both",
    "which -*> fail",
    "both -> end",
  ]);
  expect(nodes[2].branches).toMatchObject([{ name: "left", nodes: [{ name: "a" }] }, { name: "right" }]);

  await api.ended(await api.launch("wide"));
  const { items } = await api.get("/executions/wide/nodes");
  expect(items.map(({ name, exitStatus }) => `${name} ${exitStatus}`).join()).toBe(
    "which GO,both COMPLETED,a COMPLETED,b COMPLETED",
  );
  const page = await api.get("/executions/wide/partitions?step=b&limit=2");
  const rest = await api.get(`/executions/wide/partitions?step=b&after=${page.next}`);
  expect([...page.items, ...rest.items]).toMatchObject([1, 2, 3].map((written) => ({ written, status: "COMPLETED" })));
});

test.each([undefined, 1000, 20])("rejects are paged, and come as CSV within a limit of %s", async (maxReplyBytes) => {
  const api = await startApi([copy], { maxReplyBytes });
  api.write("data/a.csv", `${PEOPLE}x,<script>\ny,Di\n`);
  await api.ended(await api.launch("copy", { params: { file: "data/a.csv" } }));
  const page = await api.get("/executions/copy/rejects?limit=1");
  expect(page.items).toMatchObject([{ line: 4, raw: "x,<script>" }]);
  expect((await api.get(`/executions/copy/rejects?after=${page.next}`)).items).toMatchObject([{ line: 5 }]);
  expect((await api.call("GET", "/executions/copy/rejects.csv?step=none")).status).toBe(400);

  const response = await fetch(`${api.url}/executions/copy/rejects.csv`);
  if (maxReplyBytes === 20) return expect(response.status).toBe(413);
  expect(response.headers.get("content-disposition")).toBe('attachment; filename="rejects-copy.csv"');
  expect(response.headers.get("x-content-type-options")).toBe("nosniff");
  expect(await response.text()).toMatch(/,id,name\n.*,x,<script>\n.*,y,Di\n$/);
});

test("schedules and defaults are changed at run time", async () => {
  const params = z.object({ a: z.int().optional(), b: z.int().optional() });
  const api = await startApi([defineJob("tick", { params }).task("a", nothing)]);
  const path = "/jobs/tick/schedules";
  for (const name of ["one", "two"]) await api.call("PUT", `${path}/${name}`, { when: "0 2 * * *", params: { a: 1 } });
  expect((await api.call("PUT", `${path}/bad`, { when: "often" })).status).toBe(400);
  expect((await api.call("POST", `${path}/one/pause`)).body).toMatchObject({ paused: true, next: [] });
  expect((await api.call("POST", `${path}/one/resume`)).body.next[0]).toContain("T02:00");
  const page = await api.get("/schedules?limit=1");
  expect((await api.get(`/schedules?after=${page.next}`)).items).toMatchObject([{ name: "two" }]);
  await api.call("DELETE", `${path}/one`);
  expect(await api.call("POST", `${path}/one/pause`)).toMatchObject({
    status: 404,
    body: { code: "NO_SUCH_SCHEDULE" },
  });
  expect((await api.get("/schedules?job=tick")).items).toMatchObject([{ name: "two" }]);

  await api.call("PUT", "/jobs/tick/defaults", { params: { a: 1 } });
  await api.call("PUT", "/jobs/tick/defaults", { params: { b: 2 } });
  expect(await api.get("/jobs/tick/defaults")).toEqual({ params: { b: 2 } });
  expect((await api.ended(await api.launch("tick"))).params).toEqual({ b: 2 });
  expect(await api.get("/refusals")).toEqual({ items: [] });
});
