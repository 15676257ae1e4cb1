import type { JobContext } from "../../../core/model/context.js";
import { ledgerOf } from "./ledger.js";
import { openSession } from "./sessions.js";

/** Removes a run's ledger rows and staging tables. It needs nothing of the job, which may have been edited since. */
export async function forgetRun(
  connections: Pick<JobContext, "connection">,
  connection: string,
  run: string,
): Promise<void> {
  const session = await openSession(connections, connection);
  try {
    await ledgerOf(session).forget(run);
  } finally {
    await session.close();
  }
}
