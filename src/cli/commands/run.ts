// The commands that launch: run, restart and next.
import type { Command } from "commander";
import { isRefusal } from "../../core/errors.js";
import type { RestartOptions, StartOptions } from "../../core/operations/operations.js";
import { detachOption, parseAssignments, skipLimitOption, TARGET_HELP } from "../arguments.js";
import { launchAndDescribe, launchAndPrint, type Launch, type LaunchFlags } from "../launch.js";
import { printJson, printLines } from "../output.js";
import { explainError, Interruption } from "../report-error.js";
import type { SelectedJob } from "../select-jobs.js";
import type { Session } from "../session.js";
import { stopSignal } from "../signals.js";

type RunFlags = StartOptions & Pick<LaunchFlags, "detach">;

export function addRun(program: Command, session: Session): void {
  program
    .command("run")
    .description("start a job, or resume it if it is unfinished, and wait")
    .argument("<job>", "a job's name, or several: a,b or 'import-*'")
    .argument("[name=value...]", "its parameters")
    .option("--force", "run anew, though it has completed with these parameters")
    .option("--start-over", "give up unfinished work on these parameters or files, and start from the top")
    .addOption(skipLimitOption())
    .addOption(detachOption())
    .action(async (job: string, assignments: string[], flags: RunFlags) => {
      if (/[,*?]/.test(job)) return runSeveral(session, job, assignments, flags);
      session.subject = { job };
      await launchAndPrint(session, ...launchOf(session, { job, params: parseAssignments(assignments) }, flags));
    });
}

function launchOf(
  session: Session,
  { job, params }: SelectedJob,
  { detach, ...options }: RunFlags,
): [Launch, LaunchFlags] {
  // Without --force and --start-over, which would not resume.
  const resume = session.commandLine("run", job, ...Object.entries(params).map((pair) => pair.join("=")));
  return [(operations) => operations.start(job, params, options), { detach, resume }];
}

/** One after another. A job that fails or is refused keeps no other from running. */
async function runSeveral(session: Session, list: string, assignments: string[], flags: RunFlags): Promise<void> {
  const results: { readonly exitCode: number | null }[] = [];
  session.results = results;
  const given = parseAssignments(assignments);
  // From here on, so that a signal during start-up is a stop too.
  if (!flags.detach) stopSignal();
  const { selectJobs } = await import("../select-jobs.js");
  const client = await session.client();

  for (const selected of selectJobs(list, await client.jobs(), given)) {
    session.subject = { job: selected.job };
    if (results.length > 0 && !session.json && !flags.detach) await printLines([""]);
    const result = await launchAndDescribe(session, ...launchOf(session, selected, flags)).catch((error: unknown) => {
      if (isRefusal(error) || error instanceof Interruption) return explainError(session, error);
      throw error;
    });
    results.push(result);
    session.exitCode ||= result.exitCode ?? 0;
  }
  if (session.json) await printJson(results);
}

export function addRestart(program: Command, session: Session): void {
  program
    .command("restart")
    .description("resume a failed or stopped execution with the parameters that it had, and wait")
    .argument("<id|job>", TARGET_HELP)
    .addOption(skipLimitOption())
    .addOption(detachOption())
    .action((target: string, { skipLimit, detach }: RestartOptions & LaunchFlags) =>
      launchAndPrint(session, (operations) => operations.restart(target, { skipLimit }), { detach }),
    );
}

export function addNext(program: Command, session: Session): void {
  program
    .command("next")
    .description("start the instance that follows a job's latest, and wait")
    .argument("<job>", "the job's name")
    .argument("[name=value...]", "parameters to set, over those that follow from the latest")
    .addOption(skipLimitOption())
    .addOption(detachOption())
    .action(async (job: string, assignments: string[], { skipLimit, detach }: RestartOptions & LaunchFlags) => {
      session.subject = { job };
      const params = parseAssignments(assignments);
      await launchAndPrint(session, (operations) => operations.startNext(job, params, { skipLimit }), { detach });
    });
}
