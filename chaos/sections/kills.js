// Sends SIGKILL to the real command line, with its lanes on threads, and runs it again, several times to a trial.
import { checkAfter, startRun, withClient } from "../command-line.js";
import { CHUNK_SIZE, OUTPUTS } from "../job/import-job.js";
import { onSite } from "../site.js";
import { numbered } from "../trial-names.js";

const MAX_KILLS = 12;
const MAX_DELAY_MS = 4;

/** Kills the process a few milliseconds after the job has told of that many stages. */
function killAfter(site, beats, delayMs) {
  const kill = () => run.child.kill("SIGKILL");
  const onLine = (line) => line === "beat" && --beats === 0 && (delayMs === 0 ? kill() : setTimeout(kill, delayMs));
  const run = startRun(site, { onLine });
  return run.ended;
}

export const kills = {
  plan: ({ isShort }) => (isShort ? numbered(["sqlite+file"], 1) : numbered(Object.keys(OUTPUTS), 4)),

  run: (trial, [output]) =>
    onSite(trial, { output, records: 32 * CHUNK_SIZE }, async (site) => {
      const { random } = trial;
      let ending;
      for (let killed = 0; killed < MAX_KILLS; killed++) {
        const { signal, code, said } = await killAfter(site, 1 + random.below(15), random.below(MAX_DELAY_MS + 1));
        if (signal !== "SIGKILL") {
          ending = { code, said };
          break;
        }
      }
      const found = await checkAfter(site, ending ?? (await startRun(site).ended));
      // A kill counts only if it cut an execution short.
      const { items } = await withClient(site, (client) => client.history({ limit: 100 }));
      for (const { failure } of items) if (failure?.name === "ExecutionLostError") trial.fired("SIGKILL");
      return found;
    }),
};
