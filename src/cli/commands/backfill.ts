import type { Command } from "commander";
import { parseAssignments, skipLimitOption } from "../arguments.js";
import type { BackfillFlags } from "../backfill/backfill.js";
import type { Session } from "../session.js";
import { stopSignal } from "../signals.js";

export function addBackfill(program: Command, session: Session): void {
  program
    .command("backfill")
    .description("run a job for each date or integer of a range, skipping those that have completed")
    .argument("<job>", "the job's name")
    .argument("<name=value...>", "its parameters, one of them a range such as day=2024-01-01..2024-01-31")
    .option("--fail-fast", "start no more after one that fails or is refused")
    .addOption(skipLimitOption())
    .action(async (job: string, assignments: string[], flags: BackfillFlags) => {
      // From here on, so that a signal during start-up is a stop too.
      stopSignal();
      const { backfill } = await import("../backfill/backfill.js");
      await backfill(session, job, parseAssignments(assignments), flags);
    });
}
