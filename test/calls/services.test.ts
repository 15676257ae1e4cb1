// What the other services are documented to answer, and the emulator does not. A mock on loopback gives the answers.
import { beforeEach, describe, expect, test, vi } from "vitest";
import { connectControl } from "../../src/aws/connect-control.js";
import { findStack } from "../../src/aws/connect-stack.js";
import { deployedConnections } from "../../src/aws/connections.js";
import { awsMonitor } from "../../src/aws/monitor.js";
import { eventBridgeScheduler, SCHEDULER_VARIABLES } from "../../src/aws/scheduler.js";
import { stepFunctionsDriver } from "../../src/aws/step-functions-driver.js";
import { FatalError, PlatformError, RefusedError, TransientError } from "../../src/core/errors.js";
import { parseTiming } from "../../src/core/schedules/timing.js";
import { connectDynamoDb, withRetries } from "../../src/io/aws-sdk/dynamodb-client.js";
import { faultyProxy } from "../contracts/faulty-proxy.js";

const fault = (__type, status = 400) => ({
  status,
  headers: { "x-amzn-errortype": __type },
  body: { message: __type },
});
const LOST = "the reply is lost";

/** Gives the replies in turn, and the last for ever. Returns the requests' bodies. */
async function answering(...replies) {
  const requests = [];
  await faultyProxy(({ response, body: sent }) => {
    const reply = replies[Math.min(requests.push(String(sent)), replies.length) - 1];
    if (reply === LOST) return response.destroy();
    const { status = 200, headers, body = {} } = reply;
    response.writeHead(status, headers).end(typeof body === "string" ? body : JSON.stringify(body));
  });
  return requests;
}

// The SDK's waits between tries are a random share of up to several seconds.
beforeEach(() => {
  const random = vi.spyOn(Math, "random").mockReturnValue(0);
  return () => random.mockRestore();
});

test("a service that takes a request and falls silent is given up on, and asked again", async () => {
  await faultyProxy(() => {});
  const [client, tries] = [await connectDynamoDb(50), []];
  const patience = { failedTries: 2, wait: async () => {}, explain: (error) => error.name };
  const asking = withRetries(patience, (mayHaveLanded) => (tries.push(mayHaveLanded), client.listTables()));
  await expect(asking).rejects.toMatchObject({ name: "TransientError", message: "TimeoutError" });
  expect(tries).toEqual([false, true]);
});

describe("Step Functions", () => {
  const machine = "arn:aws:states:us-east-1:000000000000:stateMachine:load";
  const execution = { id: "1", job: "load", owner: { machine, name: "1" } };
  const driver = (isDeployed = true) => stepFunctionsDriver("", () => isDeployed);

  test.each([
    ["still runs", {}],
    ["has ended", fault("ExecutionAlreadyExists")],
  ])("a start whose reply is lost is repeated with the same name and input, whether it %s", async (_, second) => {
    const requests = await answering(LOST, second);
    await driver().start(execution);
    const request = { stateMachineArn: machine, name: "1", input: '{"executionId":"1"}' };
    expect(requests.map((each) => JSON.parse(each))).toEqual([request, request]);
  });

  test.each([
    [{ body: { status: "RUNNING" } }, true, { state: "alive" }],
    [fault("ThrottlingException"), true, { state: "alive" }],
    [{ body: { status: "ABORTED" } }, true, { state: "gone", reason: "its state machine ended as ABORTED" }],
    [fault("ExecutionDoesNotExist"), true, { state: "unstarted" }],
    [fault("ExecutionDoesNotExist"), false, { state: "gone", reason: "its job is no longer deployed" }],
  ])("a look that gets %j, of a job that is deployed (%s), means %j", async (reply, isDeployed, liveness) => {
    await answering(reply);
    expect(await driver(isDeployed).probe(execution)).toEqual(liveness);
  });

  test("a look that is denied proves nothing, and says so", async () => {
    await answering(fault("AccessDeniedException"));
    await expect(driver().probe(execution)).rejects.toThrow(PlatformError);
  });
});

describe("Lambda", () => {
  const control = async () => (await connectControl("control", 'stack "Batch"')).remote;
  const failed = (body) => ({ headers: { "x-amz-function-error": "Unhandled" }, body });

  test("a launch whose reply is lost is repeated under the same key", async () => {
    const requests = await answering(LOST, { body: { result: { executionId: "1" } } });
    expect(await (await control()).start("load")).toEqual({ executionId: "1" });
    expect(requests).toEqual([expect.stringContaining("idempotencyKey"), requests[0]]);
  });

  test.each([
    [failed({ errorType: "Sandbox.Timedout", errorMessage: "Task timed out" }), PlatformError, "Task timed out"],
    [failed({ errorType: "Function.ResponseSizeTooLarge" }), RefusedError, "ask with a smaller limit"],
    [fault("AccessDeniedException", 403), PlatformError, "grantStart"],
    [fault("TooManyRequestsException", 429), PlatformError, "Lambda quota"],
    [fault("ExpiredTokenException", 403), PlatformError, "sign in again"],
  ])("the reply %j names the stack and the fix", async (reply, Fault, advice) => {
    await answering(reply);
    const error = await (await control()).history().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(Fault);
    expect(error.message).toMatch(new RegExp(`^stack "Batch" could not answer history: .*${advice}`));
  });
});

describe("Secrets Manager", () => {
  async function connectionAfter(...replies) {
    await answering(...replies);
    vi.stubEnv("CHUNKLINE_SECRET_SHOP", "prod/shop");
    return deployedConnections()("shop");
  }

  test("a secret may be binary", async () => {
    const url = "postgres://a:b@db/shop";
    expect(await connectionAfter({ body: { SecretBinary: btoa(url) } })).toEqual({ url });
  });

  test("DocumentDB's secret turns retryable writes off", async () => {
    const secret = { engine: "mongo", host: "a.cluster-b.us-east-1.docdb.amazonaws.com", username: "a", ssl: true };
    const { url } = await connectionAfter({ body: { SecretString: JSON.stringify(secret) } });
    expect(url.split("?")[1]).toBe("tls=true&retryWrites=false");
  });

  test.each([
    [fault("ThrottlingException"), TransientError],
    [fault("InternalServiceError", 500), TransientError],
    [LOST, TransientError],
    [fault("DecryptionFailure"), FatalError],
    [fault("ResourceNotFoundException"), FatalError],
  ])("tells whether %j may pass", async (reply, Fault) => {
    await expect(connectionAfter(reply)).rejects.toThrow(Fault);
  });
});

test("an event that EventBridge turns down inside a 200 is not taken as sent", async () => {
  await answering({ body: { FailedEntryCount: 1, Entries: [{ ErrorCode: "InternalFailure", ErrorMessage: "no" }] } });
  await expect(awsMonitor("Batch").send({ type: "refused", detail: {} })).rejects.toThrow("InternalFailure");
});

test("the Scheduler's answers to a repeated create and a repeated delete are no errors", async () => {
  const requests = await answering(LOST, fault("ConflictException", 409), fault("ResourceNotFoundException", 404));
  for (const name of [...Object.values(SCHEDULER_VARIABLES), "AWS_LAMBDA_FUNCTION_NAME"]) vi.stubEnv(name, "x");
  const [scheduler, timing] = [eventBridgeScheduler(), parseTiming("@daily")];
  await scheduler.add({ job: "load", name: "default", timeId: "1" }, timing);
  await scheduler.remove("1", timing);
  expect(requests).toHaveLength(3);
});

test.each([
  ["CREATE_IN_PROGRESS", "it is in CREATE_IN_PROGRESS, so wait for its deploy"],
  ["CREATE_COMPLETE", "name a deployed stack that holds BatchJobs"],
])("a stack in %s with no outputs is refused with the fix", async (status, advice) => {
  const result = `<Stacks><member><StackStatus>${status}</StackStatus></member></Stacks>`;
  await answering({
    body: `<DescribeStacksResponse><DescribeStacksResult>${result}</DescribeStacksResult></DescribeStacksResponse>`,
  });
  await expect(findStack("Batch")).rejects.toThrow(advice);
});
