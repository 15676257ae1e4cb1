// Fifty launches of one instance at once. One must run it, and all the others be told so.
import { setImmediate } from "node:timers/promises";
import { ALREADY_COMPLETED, ALREADY_RUNNING, checkAfter, startRun } from "../command-line.js";
import { onEmulatedAws } from "../emulated-aws.js";
import { FAULTS } from "../faults.js";
import { CHUNK_SIZE } from "../job/import-job.js";
import { Platform } from "../platform.js";
import { onSite } from "../site.js";
import { numbered } from "../trial-names.js";

const LAUNCHES = 50;
const SITE = { output: "sqlite+file", records: 4 * CHUNK_SIZE };

function unlessOneWon(codes, winners) {
  const strays = codes.filter((code) => ![0, ALREADY_RUNNING, ALREADY_COMPLETED].includes(code));
  if (winners === 1 && strays.length === 0) return [];
  return [{ kind: "launches", detail: `${winners} executions were started; other outcomes: ${strays.join("; ")}` }];
}

/** `instance` is `new`, `crashed`, or `keyed` for launches that share an idempotency key and must all succeed. */
async function raceInProcess(trial, site, instance) {
  let commitsToCrash = instance === "crashed" ? 3 : 0;
  const intercept = async (point, call) => {
    if (point.name === "commit" && --commitsToCrash === 0) return FAULTS.crash.strike(point, call);
    if (!point.worker.request) for (let turns = trial.random.below(3); turns > 0; turns--) await setImmediate();
    return call();
  };
  const platform = new Platform(site, { intercept });
  if (instance === "crashed") {
    await platform.launch();
    // Without a look at its status, so that the launches also race to find it lost.
    while (commitsToCrash > 0) await setImmediate();
    await platform.drain();
  }

  const options = instance === "keyed" ? { idempotencyKey: "one request" } : {};
  const results = await Promise.allSettled(Array.from({ length: LAUNCHES }, () => platform.launch(options)));
  await platform.waitForEnd();
  trial.fired("race of 50 launches");
  const started = new Set(results.flatMap(({ value }) => value?.executionId ?? []));
  const codes = results.map(({ reason }) => (reason ? (instance !== "keyed" && reason.exitCode) || reason.message : 0));
  return [...unlessOneWon(codes, started.size), ...(await site.check(platform.operations))];
}

async function raceProcesses(trial, site) {
  const runs = [];
  // Each waits just before it looks for its instance, and all are let go together.
  while (runs.length < LAUNCHES) {
    await new Promise((resolve) => {
      runs.push(startRun(site, { waits: true, onLine: (line) => line === "ready" && resolve() }));
      void runs.at(-1).ended.then(resolve);
    });
  }
  for (const { child } of runs) child.stdin.end();
  const codes = (await Promise.all(runs.map(({ ended }) => ended))).map(({ code }) => code);
  trial.fired("race of 50 launches");
  return [...unlessOneWon(codes, codes.filter((code) => code === 0).length), ...(await checkAfter(site, { code: 0 }))];
}

const RACES = {
  sqlite: (trial, instance) => onSite(trial, SITE, (site) => raceInProcess(trial, site, instance)),
  dynamodb: (trial, instance) =>
    onEmulatedAws(
      trial,
      SITE,
      () => false,
      (site) => raceInProcess(trial, site, instance),
    ),
  processes: (trial) => onSite(trial, SITE, (site) => raceProcesses(trial, site)),
};

export const launches = {
  plan({ isShort }) {
    const on = (store) => ["new", "crashed", "keyed"].map((instance) => `${store}/${instance}`);
    if (isShort) return numbered([...on("sqlite"), "dynamodb/new"], 1);
    return [...numbered(on("sqlite"), 5), ...numbered([...on("dynamodb"), "processes/new"], 1)];
  },
  run: (trial, [where, instance]) => RACES[where](trial, instance),
};
