import { join } from "node:path";
import { onTestFinished } from "vitest";
import { perform } from "../../src/core/engine/engine.js";
import { catalogOf } from "../../src/core/model/catalog.js";
import { jobOf } from "../../src/core/model/job.js";
import { createClient } from "../../src/core/operations/client.js";
import { createOperations } from "../../src/core/operations/create-operations.js";
import { LocalDriver } from "../../src/local/local-driver.js";
import { localServices } from "../../src/local/local-services.js";
import { fileLocks } from "../../src/local/run-locks.js";
import Database from "libsql";
import { existsSync, readdirSync } from "node:fs";
import { scratch } from "../engine/harness.js";

export const DAY = 86_400_000;

/** A local runtime that is monitored as a function's is, with a clock that can be put forward. */
export function monitored(...definitions) {
  const folder = scratch();
  const home = join(folder.cwd, ".chunkline");
  const jobs = catalogOf(definitions.map((definition) => ({ job: jobOf(definition), file: "test" })));
  const seen = { logs: [], counted: [], sent: [] };
  const world = { ahead: 0, busIsDown: false };
  const log = (entry) => seen.logs.push(entry);
  const driver = new LocalDriver({
    jobs,
    log,
    locks: fileLocks(join(home, "locks")),
    perform: ({ id }, operation) => perform(runtime, id, operation),
  });
  const runtime = {
    ...localServices({ cwd: folder.cwd, home }, {}),
    jobs,
    driver,
    log,
    logsLifecycle: true,
    clock: { now: () => Date.now() + world.ahead, sleep: () => Promise.resolve() },
    monitor: {
      count: (notice) => seen.counted.push(notice),
      async send(notice) {
        if (world.busIsDown) throw new Error("no route");
        seen.sent.push(notice);
      },
    },
  };
  const client = createClient(createOperations(runtime), { pollMs: 5 });
  onTestFinished(async () => {
    await driver.idle();
    await runtime.store.close();
  });

  /** The keys of all that the repository holds, and the files that runs left. */
  function leftovers() {
    const database = new Database(join(home, "repository.db"));
    const [{ name }] = database.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").all();
    const keys = database.prepare(`SELECT pk || ' ' || sk AS key FROM ${name}`).all();
    database.close();
    const files = ["staging", "rejects", "uploads"]
      .map((each) => join(home, each))
      .filter(existsSync)
      .flatMap((each) => readdirSync(each, { recursive: true, withFileTypes: true }).filter((one) => one.isFile()));
    return [...keys.map(({ key }) => key), ...files.map((file) => file.name)];
  }

  async function run(job, params?, options?) {
    const report = await client.run(job, params, options);
    await driver.idle();
    return report;
  }
  return { ...client, ...folder, ...seen, run, world, runtime, leftovers };
}
