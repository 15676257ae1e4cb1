import { CloudFormation } from "@aws-sdk/client-cloudformation";
import { Lambda } from "@aws-sdk/client-lambda";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createApi } from "../../src/api/app.js";
import { stackFiles } from "../../src/aws/connect-stack.js";
import { deployJobs } from "./support/deploy.js";

const LAUNCH = "/jobs/convert-orders/executions";
const orders = (...ids) =>
  `id,user_id,product_info,amount,order_time\n${ids.map((id) => `${id},7,café,9.50,2024-05-01T10:00:00Z\n`).join("")}`;
let stack, url;

beforeAll(async () => {
  const api = { folders: { input: ["shared"] } };
  stack = await deployJobs("Api", { jobs: "examples/orders", include: ["convert-orders"], api });
  const { Stacks } = await new CloudFormation({}).describeStacks({ StackName: "Api" });
  const { OutputValue } = Stacks[0].Outputs.find(({ OutputKey }) => OutputKey === "ChunklineApiUrl");
  // The emulator's own host names do not resolve, so it takes an API's id in the path too.
  url = `${process.env.AWS_ENDPOINT_URL}/_aws/execute-api/${/\/\/(\w+)\./.exec(OutputValue)[1]}/$default`;
});
afterAll(() => stack?.client.close());

async function send(method, path, body?, type = "application/json") {
  const { protocol, host, hostname, pathname, searchParams } = new URL(url + path);
  const request = { method, protocol, hostname, path: pathname, query: Object.fromEntries(searchParams), body };
  const signer = await new Lambda({}).config.signer({ name: "sigv4", signingName: "execute-api" });
  const { headers } = await signer.sign({ ...request, headers: { host, "content-type": type } });
  return fetch(url + path, { method, headers, body });
}

async function answerOf(reply) {
  const response = await reply;
  return { status: response.status, ...(await response.json()) };
}

const post = (path, body) => answerOf(send("POST", path, JSON.stringify(body)));

test("a request that is not signed is turned away", async () => {
  expect((await fetch(`${url}/jobs`)).status).toBe(403);
});

test("a file in the request is launched once, and its rejects are downloaded", async () => {
  const content = orders(1, "x", 3);
  const launch = await answerOf(send("POST", `${LAUNCH}?filename=small.csv`, content, "text/csv"));
  expect(launch).toEqual({ status: 202, executionId: expect.any(String) });
  const { executionId } = await stack.ended(launch);
  const report = await (await send("GET", `/executions/${executionId}`)).json();
  expect(report).toMatchObject({ status: "COMPLETED", progress: 1, steps: [{ written: 2, skipped: 1 }] });
  expect(await stack.text("out/small.jsonl")).toContain("café");
  expect(await (await send("GET", `/executions/${executionId}/rejects.csv`)).text()).toContain(",x,7,café,");

  const base64 = Buffer.from(content).toString("base64");
  expect(await post(LAUNCH, { files: { file: { name: "again.csv", base64 } } })).toMatchObject({
    status: 409,
    executionId,
  });
});

test("a presigned upload is launched, and the same bytes through a console on the stack are not", async () => {
  const content = Buffer.from(orders(4, 5));
  const file = { name: "large one.csv", size: content.length };
  const upload = await post("/uploads", file);
  const { searchParams } = new URL(upload.url);
  expect([...searchParams.keys()].filter((key) => /checksum/i.test(key))).toEqual([]);
  expect(searchParams.get("X-Amz-SignedHeaders")).toBe("content-length;host;if-none-match");
  expect((await fetch(upload.url, { method: "PUT", headers: upload.headers, body: content })).status).toBe(200);
  const { executionId, steps } = await stack.ended(await post(LAUNCH, { params: { file: upload.location } }));
  expect(steps[0].written).toBe(2);

  const local = createApi({ operations: stack.client, files: await stackFiles("Api") });
  const ask = (method, path, body) =>
    answerOf(local.request(path, { method, body, headers: { "content-type": "application/json" } }));
  const { url: path, location } = await ask("POST", "/uploads", JSON.stringify(file));
  expect((await ask("PUT", path, content.subarray(1))).status).toBe(400);
  expect((await ask("PUT", path, content)).status).toBe(200);
  const repeat = await ask("POST", LAUNCH, JSON.stringify({ params: { file: location } }));
  expect(repeat).toMatchObject({ status: 409, executionId });
});

test("callers are kept to the configured prefixes, and text that arrived damaged is refused", async () => {
  for (const params of [{ file: "private/a.csv" }, { file: "shared/a.csv", out: ".chunkline/staging/x" }]) {
    expect(await post(LAUNCH, { params })).toMatchObject({
      status: 400,
      detail: expect.stringContaining("is outside"),
    });
  }
  const latin1 = Buffer.from(orders(6), "latin1");
  const { status, executionId } = await answerOf(send("POST", `${LAUNCH}?filename=old.csv`, latin1, "text/plain"));
  expect({ status, executionId }).toEqual({ status: 415 });
});
