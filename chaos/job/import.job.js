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
 * after that many stages and calls to the target in its main thread, where no lane runs.
 */
let untilKill = isMainThread ? Number(process.env.CHAOS_KILL_AT) : 0;

function countDown() {
  if (--untilKill === 0) process.kill(process.pid, "SIGKILL");
}

const counted = (_, call) => call().finally(countDown);

export default importJob({
  tapWriter: untilKill ? (writer) => withSession(writer, (connect) => tapSession(connect, counted)) : undefined,
  output: process.env.CHAOS_OUTPUT,
  onStage() {
    writeSync(2, "beat\n");
    countDown();
  },
  launchIf: process.env.CHAOS_WAIT ? waitForStartingSignal : undefined,
});
