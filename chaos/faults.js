// What can befall one call. `strike({ worker, platform }, call, random)` stands in for the call.
import { FatalError, TransientError } from "./internals.js";
import { JOB } from "./job/import-job.js";

const passing = () => new TransientError("injected: the connection was lost");
const lasting = () => new FatalError("injected: the request was denied");
const isOperation = ({ worker }) => worker.request !== undefined;

function fail(error) {
  throw error;
}

/** The call takes effect, whatever it answers, and then `next` has the last word. */
const after = (next) => async (point, call) => {
  await call().catch(() => {});
  return next(point);
};

function crash({ worker, platform }) {
  for (const other of platform.workers) other.isDead = true;
  for (const { executionId } of platform.requests) platform.abort(executionId);
  worker.die();
}

/** The worker is given up for dead with its request on the way, and the request arrives after all. */
const late = (callsToWait, giveUp) => async (point, call, random) => {
  const { worker, platform } = point;
  const pause = platform.suspend(worker, callsToWait(random));
  giveUp?.(point);
  await pause;
  worker.assertAlive();
  return call();
};
const soon = (random) => 1 + random.below(60);

/** Something else happens, and the call goes ahead. */
const meanwhile = (happen) => async (point, call, random) => {
  await happen(point, random);
  return call();
};

/** `heals` says that the execution must get over it with no new launch. `fits` limits where it can strike. */
export const FAULTS = {
  error: { heals: true, strike: () => fail(passing()) },
  "lost-reply": { heals: true, strike: after(() => fail(passing())) },
  // The engine takes every error of the repository alike.
  "fatal-before": { fits: ({ port }) => port !== "repository", strike: () => fail(lasting()) },
  "fatal-after": { fits: ({ port }) => port !== "repository", strike: after(() => fail(lasting())) },
  "death-before": { heals: true, strike: ({ worker }) => worker.die() },
  "death-after": { heals: true, strike: after(({ worker }) => worker.die()) },
  crash: { strike: after(crash) },
  late: { heals: true, fits: isOperation, strike: late(soon) },
  "late-after-end": { heals: true, strike: late(() => Infinity) },
  "late-after-abort": {
    fits: isOperation,
    strike: late(
      (random) => 2 * soon(random),
      ({ worker, platform }) => platform.abort(worker.request.executionId),
    ),
  },
  "late-after-restart": {
    fits: ({ worker }) => worker.request?.operation.op === "step",
    strike: late(
      () => Infinity,
      ({ worker, platform }) => {
        worker.wakesOnRestart = true;
        platform.abort(worker.request.executionId);
      },
    ),
  },
  duplicate: {
    heals: true,
    fits: isOperation,
    strike: meanwhile(({ worker, platform }) => void platform.send(worker.request)),
  },
  replay: {
    heals: true,
    fits: isOperation,
    strike: meanwhile(({ platform }, random) => void platform.send(random.pick(platform.requests))),
  },
  stop: { fits: isOperation, strike: meanwhile(({ platform }) => platform.operations.stop(JOB)) },
};

export const faultsThatFit = (point) => Object.keys(FAULTS).filter((name) => FAULTS[name].fits?.(point) ?? true);
