// The process behind a local `--detach`: makes one launch, tells its parent how that went, and runs the job to its end.
import { renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { answer, remoteOperations, type ControlReply } from "../core/operations/remote.js";
import type { ExecutionReport } from "../core/operations/reports.js";
import type { DetachedLaunch } from "./detach.js";
import { launchAndPrint } from "./launch.js";
import { runSession } from "./run-session.js";
import { Session } from "./session.js";

const { options, request, temporaryLog } = JSON.parse(process.argv[2]!) as DetachedLaunch;
const session = new Session(false);
session.options = options;

/** The job goes on even if the parent has gone. */
function tellParent(reply: ControlReply): Promise<void> {
  return new Promise((resolve) => process.send!({ reply }, () => resolve()));
}

await runSession(session, async () => {
  // Connects within the call, so that a job file that does not load is a refusal like any other.
  const operations = remoteOperations(async (call) => answer(await session.client(), call));
  const reply = await answer(operations, request);
  if ("refusal" in reply) return tellParent(reply);

  const report = reply.result as ExecutionReport;
  const logFile = join(dirname(temporaryLog), `${report.executionId}.log`);
  renameSync(temporaryLog, logFile);
  await launchAndPrint(session, () => tellParent({ result: { ...report, logFile } }).then(() => report), {});
});
