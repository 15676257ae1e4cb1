// The commands that act on an execution without launching one: status, stop and abandon.
import type { Command } from "commander";
import { isRunning, type ExecutionReport } from "../../core/operations/reports.js";
import { TARGET_HELP } from "../arguments.js";
import { printExecution, printSummary, watch } from "../launch.js";
import { printJson, printLines, printNotice } from "../output.js";
import type { Session } from "../session.js";
import { wasDequeued } from "../views/summary.js";
import { printable } from "../views/text.js";

export function addStatus(program: Command, session: Session): void {
  program
    .command("status")
    .description("show how far an execution is, or how it ended")
    .argument("<id|job>", TARGET_HELP)
    .option("--wait", "follow it until it ends, and exit with its code; Ctrl-C leaves it running")
    .action(async (target: string, { wait }: { wait?: boolean }) => {
      const client = await session.client();
      const found = await client.status(target);
      const report = wait ? await watch(session, found) : found;
      if (wait) session.exitCode = report.exitCode ?? 1;
      await printExecution(session, report);
    });
}

export function addStop(program: Command, session: Session): void {
  program
    .command("stop")
    .description("ask an execution to stop at its next checkpoint, or take it out of the queue")
    .argument("<id|job>", "an execution id, or a job's name for all of its running and queued executions")
    .option("--wait", "wait until it has stopped")
    .action(async (target: string, { wait }: { wait?: boolean }) => {
      const client = await session.client();
      const asked = await client.stop(target);
      if (asked.length === 0) printNotice(`${printable(target)} is not running.`);
      const sentences = asked.map(sentence);
      if (wait || session.json) for (const line of sentences) printNotice(line);
      else await printLines(sentences);

      const reports: ExecutionReport[] = [];
      for (const report of asked) {
        const latest = wait ? await watch(session, report) : report;
        if (wait && !session.json) await printSummary(session, latest);
        reports.push(latest);
      }
      if (session.json) await printJson(reports);
    });
}

function sentence(report: ExecutionReport): string {
  const { job, executionId, status } = report;
  if (wasDequeued(report)) return `${printable(job)} (${executionId}) is out of the queue.`;
  const state = isRunning(status) ? "will stop at its next checkpoint" : `has already ended: ${status}`;
  return `${printable(job)} (${executionId}) ${state}.`;
}

export function addAbandon(program: Command, session: Session): void {
  program
    .command("abandon")
    .description("give up a failed or stopped instance for good")
    .argument("<id|job>", TARGET_HELP)
    .action(async (target: string) => {
      const client = await session.client();
      await printExecution(session, await client.abandon(target));
    });
}
