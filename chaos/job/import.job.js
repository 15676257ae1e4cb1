// The job as the command line finds it. It tells its parent process of each stage, through standard error.
import { readSync, writeSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import { tapSession, withSession } from "../taps.js";
import { importJob } from "./import-job.js";

function waitForStartingSignal() {
  writeSync(2, "ready\n");
  readSync(0, Buffer.alloc(1));
  return true;
}

/**
 * A publish or a launch is over too soon for a signal from outside to find a place in it. So the process sends itself one,
 * after that many calls to the target from its main thread, where no lane runs.
 */
let callsToKill = isMainThread ? Number(process.env.CHAOS_KILL_AT) : 0;

async function thenKill(_, call) {
  const result = await call();
  if (--callsToKill === 0) process.kill(process.pid, "SIGKILL");
  return result;
}

export default importJob({
  tapWriter: callsToKill ? (writer) => withSession(writer, (connect) => tapSession(connect, thenKill)) : undefined,
  output: process.env.CHAOS_OUTPUT,
  onStage: () => void writeSync(2, "beat\n"),
  launchIf: process.env.CHAOS_WAIT ? waitForStartingSignal : undefined,
});
