import type { ExecutionReport } from "../core/operations/reports.js";
import { announce, follow, printSummary, type Launch } from "./follow.js";
import { printJson, printLines, printNotice } from "./output.js";
import type { Session } from "./session.js";
import { table } from "./views/table.js";

export interface LaunchFlags {
  readonly detach?: boolean;
  /** The command that would carry the instance on. @default restart, by id */
  readonly resume?: string;
}

/** Launches as the flags say, prints the result and sets the exit code. */
export async function launchAndPrint(session: Session, launch: Launch, flags: LaunchFlags): Promise<void> {
  const report = await launchAndDescribe(session, launch, flags);
  session.exitCode = report.exitCode ?? 0;
  if (session.json) await printJson(report);
}

/** Prints the result for people, and leaves the JSON to the caller. */
export async function launchAndDescribe(
  session: Session,
  launch: Launch,
  { detach, resume }: LaunchFlags,
): Promise<ExecutionReport> {
  const report = await (detach ? launchDetached : follow)(session, launch);
  // A detached launch prints the id alone, for `id=$(chunkline run … --detach)`.
  if (!session.json) await (detach ? printLines([report.executionId]) : printSummary(session, report, resume));
  return report;
}

async function launchDetached(session: Session, launch: Launch): Promise<ExecutionReport> {
  const operations =
    session.options.stack === undefined
      ? (await import("./detach.js")).detachedOperations(session.options)
      : await session.client();
  const report: ExecutionReport & { readonly logFile?: string } = await launch(operations);
  announce(report);
  const hints = [
    ["", "To follow", session.commandLine("status", report.executionId, "--wait")],
    ...(report.logFile === undefined ? [] : [["", "Log", report.logFile]]),
  ];
  printNotice(table(hints).join("\n"));
  return report;
}
