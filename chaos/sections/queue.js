// Real processes launch a job that has `maxRunning`, and those that run and those that wait are killed.
// Until all have ended nothing else opens the repository, so the queue has to heal by itself.
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { ALREADY_COMPLETED, ALREADY_RUNNING, startChunkline, withClient } from "../command-line.js";
import { onSite } from "../site.js";
import { numbered } from "../trial-names.js";

const [KILL_RUNNER, KILL_WAITER] = ["SIGKILL of a queue's runner", "SIGKILL of a queue's waiter"];
const WAITERS = 4;
/** Only keeps a queue that has stalled from hanging the trial. */
const PATIENCE_MS = 60_000;

class Queue {
  /** Those that have not ended, as `{ instance, child, ended }`. */
  processes = new Set();
  /** By execution id. Of two launches, one has the lower rank if it was stored before the other began. */
  ranks = new Map();
  instances = 0;
  found = [];
  #rank = 0;

  constructor(folder, maxRunning) {
    Object.assign(this, { folder, maxRunning });
    writeFileSync(join(folder, "log"), "");
  }

  /** The job's notes and the kills. A kill is noted before it is sent, so what the victim notes later is left out. */
  get log() {
    const all = readFileSync(join(this.folder, "log"), "utf8").split("\n").slice(0, -1).map(JSON.parse);
    const killedAt = (pid) => all.findIndex((entry) => entry.event === "kill" && entry.pid === pid);
    return all.filter(({ pid }, index) => killedAt(pid) < 0 || index <= killedAt(pid));
  }

  /** Launches these at once, and waits until each is stored or refused. */
  async launch(instances) {
    const rank = this.#rank++;
    await Promise.all(instances.map((instance) => new Promise((resolve) => this.#start(instance, rank, resolve))));
  }

  launchNew(count = 1) {
    return this.launch(Array.from({ length: count }, () => ++this.instances));
  }

  #start(instance, rank, onStored) {
    const onLine = (line) => {
      const [, executionId] = /^(?:Queued|Running|Resuming) turns.* as ([\w-]+)/.exec(line) ?? [];
      if (!executionId) return;
      // A launch that takes over a queued one keeps its place.
      if (!this.ranks.has(executionId)) this.ranks.set(executionId, rank);
      onStored();
    };
    const env = { CHAOS_MAX_RUNNING: this.maxRunning };
    const { child, ended } = startChunkline(this.folder, "chaos/queue-job", ["run", "turns", `instance=${instance}`], {
      env,
      onLine,
    });
    const one = { instance, child };
    this.processes.add(one);
    one.ended = ended.then(({ code, signal, said }) => {
      this.processes.delete(one);
      const isExpected = child.killed || [0, ALREADY_RUNNING, ALREADY_COMPLETED].includes(code);
      if (!isExpected) this.found.push({ kind: "a launch failed", detail: `${signal ?? code}: ${said}` });
      onStored();
      return signal;
    });
  }

  /** Gives whether the process was still there to be killed. */
  async kill({ child, ended }) {
    appendFileSync(join(this.folder, "log"), `${JSON.stringify({ event: "kill", pid: child.pid })}\n`);
    child.kill("SIGKILL");
    return (await ended) === "SIGKILL";
  }

  release(instance) {
    writeFileSync(join(this.folder, `release-${instance}`), "");
  }

  async until(what, isSo) {
    for (const startedAt = performance.now(); !isSo(); await setTimeout(20)) {
      if (performance.now() - startedAt > PATIENCE_MS) throw new Error(`the queue stalled before ${what}`);
    }
  }
}

/** The starts that have neither ended nor been killed. */
function runningIn(log) {
  const ends = (start, { event, pid, executionId }) =>
    pid === start.pid && (event === "kill" || (event === "end" && executionId === start.executionId));
  return log.filter((start) => start.event === "start" && !log.some((entry) => ends(start, entry)));
}

async function disturb(queue, { random, fired }) {
  const running = runningIn(queue.log);
  const runner = random.pick(running);
  const hasEnded = (instance) => queue.log.some((entry) => entry.event === "end" && entry.instance === instance);
  const isWaiter = ({ child, instance }) => !hasEnded(instance) && running.every(({ pid }) => pid !== child.pid);
  const waiter = random.pick([...queue.processes].filter(isWaiter));
  const action = random.pick(["release", "kill a runner", "kill a runner", "kill a waiter", "kill a waiter"]);

  if (action === "kill a runner") {
    if (await queue.kill([...queue.processes].find(({ child }) => child.pid === runner.pid))) fired(KILL_RUNNER);
    // It may have taken over the launch of one that was killed.
    await queue.launch(running.filter(({ pid }) => pid === runner.pid).map(({ instance }) => instance));
  } else if (action === "kill a waiter" && waiter) {
    if (await queue.kill(waiter)) fired(KILL_WAITER);
    // Either the same command takes its launch over, or one that waits behind it has to.
    await (random.chance(0.5) ? queue.launch([waiter.instance]) : queue.launchNew());
  } else {
    queue.release(runner.instance);
    await queue.until("a released run ended", () => hasEnded(runner.instance));
    await queue.launchNew();
  }
}

function queueViolations({ log, ranks, instances }, history, cap) {
  const found = [];
  const expect = (kind, wrong) => wrong.length > 0 && found.push({ kind, detail: JSON.stringify(wrong).slice(0, 600) });
  const atOnce = log.map((_, index) => runningIn(log.slice(0, index + 1)));
  expect("over the cap", atOnce.filter(({ length }) => length > cap).slice(0, 1));

  const starts = log.filter(({ event }) => event === "start");
  const isEarlier = (one, other) => ranks.get(one.executionId) < ranks.get(other.executionId);
  const overtaken = (start, index) => starts.slice(index).filter((later) => isEarlier(later, start)).length;
  // Those that hold places together may reach their tasks in any order.
  expect(
    "out of order",
    starts.filter((start, index) => overtaken(start, index) >= cap),
  );
  const startedOutOfOrder = (one) => history.some((other) => isEarlier(other, one) && other.startedAt > one.startedAt);
  expect("out of order", history.filter(startedOutOfOrder));
  expect(
    "never announced",
    history.filter(({ executionId }) => !ranks.has(executionId)),
  );

  const repeats = (start, index) => starts.slice(0, index).some(({ executionId }) => executionId === start.executionId);
  expect("doubled", starts.filter(repeats));
  const notOnce = Array.from({ length: instances }, (_, index) => index + 1).filter((instance) => {
    const completed = history.filter(({ params, status }) => params.instance === instance && status === "COMPLETED");
    return completed.length !== 1 || !log.some((entry) => entry.event === "end" && entry.instance === instance);
  });
  expect("not completed exactly once", notOnce);
  const isFine = ({ status, failure }) => status === "COMPLETED" || failure?.name === "ExecutionLostError";
  expect(
    "left queued, or failed",
    history.filter((one) => !isFine(one)),
  );
  return found;
}

/** The job gets `maxRunning`, and is checked against `cap`. */
function runQueue(trial, { cap, maxRunning = cap, waiters = WAITERS, rounds }) {
  return onSite(trial, { output: "file", records: 1 }, async (site) => {
    const queue = new Queue(site.folder, maxRunning);
    const allPlacesTaken = () => queue.until("all places were taken", () => runningIn(queue.log).length >= maxRunning);
    try {
      await queue.launchNew(maxRunning + waiters);
      await allPlacesTaken();
      for (let round = 0; round < rounds; round++) await disturb(queue, trial).then(allPlacesTaken);
      queue.release("all");
      await queue.until("every process ended", () => queue.processes.size === 0);
      const { items } = await withClient(site, (client) => client.history({ limit: 1000 }));
      return [...queue.found, ...queueViolations(queue, items, cap)];
    } finally {
      await Promise.all([...queue.processes].map((one) => queue.kill(one)));
    }
  });
}

export const queue = {
  kinds: [KILL_RUNNER, KILL_WAITER],
  plan: ({ isShort }) => (isShort ? ["2/1"] : numbered([1, 2, 3], 3)),
  run: (trial, [cap]) =>
    runQueue(trial, { cap: Number(cap), ...(trial.isShort ? { waiters: 2, rounds: 6 } : { rounds: 25 }) }),
};

/** Shows that the check can fail. */
export const noCap = {
  mustFind: ["over the cap"],
  plan: () => ["1"],
  run: (trial) => runQueue(trial, { cap: 1, maxRunning: 2, waiters: 0, rounds: 0 }),
};
