// Plays a function on AWS, where a worker is replaced while it lives. The command line's lock would not allow that.
// Worker 1 starts the job and works on its step; any other takes that execution to its end, and prints the report.
import { readFileSync, writeFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { perform } from "../../../src/core/engine/engine.js";
import { catalogOf, jobsIn } from "../../../src/core/model/catalog.js";
import { createOperations } from "../../../src/core/operations/create-operations.js";
import { localServices } from "../../../src/local/local-services.js";
import { runFlow } from "../../../src/local/run-flow.js";
import definition from "./load.job.js";

const [job] = jobsIn({ definition });
const nothing = async () => null;
const runtime = {
  ...localServices({ cwd: process.cwd(), home: process.cwd() }, {}),
  jobs: catalogOf([{ job, file: "load.job.ts" }]),
  driver: { reserve: nothing, release: nothing, start: nothing, probe: async () => ({ state: "alive" }) },
  log: () => undefined,
};
const operations = createOperations(runtime);
const call = (operation) => perform(runtime, readFileSync("execution", "utf8"), operation);

if (process.env.WORKER === "1") {
  writeFileSync("execution", (await operations.start("load")).executionId);
  await call({ op: "begin" });
  await call({ op: "step", step: "load" });
} else {
  await runFlow(job, { perform: call, pause: setTimeout });
}
console.log(JSON.stringify(await operations.status("load")));
await runtime.store.close();
