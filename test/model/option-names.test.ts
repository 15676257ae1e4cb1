// Job files run with no type check, so a misspelt option must be refused and not ignored.
import { connect, defineJob, fileDrop, inputFile, itemsReader, onFirstStart, schedule, stop } from "chunkline";
import { testJob } from "chunkline/testing";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";

const params = z.object({ file: inputFile() });
const withOptions = (options) => defineJob("a", { params, ...options }).task("act", () => {});
const withChunk = (options) =>
  defineJob("a").chunk("load", { reader: () => itemsReader([]), writer: () => ({ write() {} }), ...options });

test.each([
  [() => withChunk({ proces: (item) => item }), /step "load" has no option "proces".*"process"/],
  [() => withChunk({ skip: { limit: 1, when: undefined, errors: [] } }), /step "load": skip has no option "errors"/],
  [() => withChunk({ skip: { limit: 1, when: () => true } }), /skip has no option "when"/],
  [() => withChunk({ retry: { attempts: 2, delay: 5 } }), /retry has no option "delay"/],
  [() => defineJob("a").task("act", () => {}, { skip: { limit: 1 } }), /step "act" has no option "skip"/],
  [() => withOptions({ trigers: [] }), /defineJob has no option "trigers".*"triggers"/],
  [() => withOptions({ onChangedInput: "start-over" }), /onChangedInput is "start-over"; use "refuse" or "startOver"/],
  [() => withOptions({ triggers: ["0 3 * * *"] }), /a trigger must come from fileDrop\(\), schedule\(\)/],
  [() => withOptions({ triggers: [schedule("0 3 * * *", { timezone: "UTC" })] }), /no option "timezone".*"timeZone"/],
  [() => withOptions({ triggers: [fileDrop({ prefix: "in/", sufix: ".csv" })] }), /no option "sufix"/],
  [() => withOptions({ triggers: [onFirstStart({ param: {} })] }), /no option "param"/],
  [() => stop({ restartat: "a" }), /stop has no option "restartat"/],
  [() => withChunk({ chunkSize: 0 }), /step "load": chunkSize is 0; use a whole number, 1 or more/],
  [() => withChunk({ startLimit: "2" }), /step "load": startLimit is "2"; use a whole number, 1 or more/],
  [() => withChunk({ processConcurrency: null }), /processConcurrency is null; use a whole number/],
  [() => withChunk({ skip: {} }), /skip.limit is missing; use a whole number, 0 or more/],
  [() => withChunk({ skip: { limit: -1 } }), /skip.limit is -1; use a whole number, 0 or more/],
  [() => withChunk({ skip: 10 }), /step "load": skip is 10; use an object/],
  [() => withChunk({ retry: { attempts: 2, backoffRate: 0.5 } }), /retry.backoffRate is 0.5; use 1 or more/],
  [() => withChunk({ reader: "in.csv" }), /reader is "in.csv"; use a function, such as/],
  [() => withChunk({ writer: undefined }), /writer is missing; use a function, such as/],
  [() => withChunk({ on: { FAILED: null } }), /on.FAILED is null; use a step's name, end\(\)/],
  [() => defineJob("a").task("act", {}), /step "act": the task must be a function/],
  [() => withOptions({ params: { file: 1 } }), /params is \{"file":1\}; use a z.object/],
  [() => withOptions({ triggers: schedule("@daily") }), /triggers is .*; use a list/],
  [() => withOptions({ triggers: [fileDrop({ prefix: "/in/" })] }), /prefix is "\/in\/"; use one such as/],
  [
    () => withOptions({ triggers: [schedule("@daily", { ifFailed: "retry" })] }),
    /"default": ifFailed is "retry"; use "startAnew" or/,
  ],
])("a job is refused at load: %#", (define, message) => {
  expect(() => testJob(define())).toThrow(message);
});

test.each([
  { skip: false, retry: false, on: false },
  { skip: null, retry: null, on: null, listeners: null },
  { skip: { limit: Infinity, on: null } },
  { retry: { attempts: 2, backoffRate: "2", on: null } },
  { retry: { attempts: 2, backoffRate: null } },
])("a step runs with %o", async (options) => {
  const kit = testJob(withChunk({ reader: () => itemsReader([1, 2]), ...options }));
  onTestFinished(() => kit.close());
  expect(await kit.run()).toMatchObject({ status: "COMPLETED", steps: [{ written: 2 }] });
});

test("a job's option that is null counts as left out", async () => {
  const kit = testJob(withOptions({ params: null, triggers: null, onChangedInput: null, launchIf: null }));
  onTestFinished(() => kit.close());
  expect(await kit.run()).toMatchObject({ status: "COMPLETED" });
});

test("the defaults of steps are checked as a step's own options are", () => {
  expect(() => testJob(withChunk({}), { defaults: { retry: { attempts: 0 } } })).toThrow(
    "defaults.retry.attempts is 0",
  );
});

test("connect does not run locally what was meant for a stack", async () => {
  await expect(connect({ stackName: "Batch" })).rejects.toThrow('connect has no option "stackName"');
});

test("a test does not pass without the crash that it asked for", async () => {
  expect(() => testJob(withChunk({}), { file: {} })).toThrow('testJob has no option "file"');
  const kit = testJob(withChunk({}));
  onTestFinished(() => kit.close());
  await expect(kit.run({}, { crashAt: { step: "load", beforeCommit: 1 } })).rejects.toThrow('no option "crashAt"');
});
