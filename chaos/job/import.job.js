// The job as the command line finds it. It tells its parent process of each stage, through standard error.
import { readSync, writeSync } from "node:fs";
import { importJob } from "./import-job.js";

function waitForStartingSignal() {
  writeSync(2, "ready\n");
  readSync(0, Buffer.alloc(1));
  return true;
}

export default importJob({
  output: process.env.CHAOS_OUTPUT,
  onStage: () => void writeSync(2, "beat\n"),
  launchIf: process.env.CHAOS_WAIT ? waitForStartingSignal : undefined,
});
