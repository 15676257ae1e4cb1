// The commands that list what has happened: history and refusals.
import type { Command } from "commander";
import type { Operations, PageOptions } from "../../core/operations/operations.js";
import type { ExecutionSummary, Page } from "../../core/operations/reports.js";
import { nonEmpty, wholeNumber } from "../arguments.js";
import { printJson, printLines, printNotice } from "../output.js";
import type { Session } from "../session.js";
import { elapsedOf, outcomeOf, statusStyle } from "../views/summary.js";
import { label, table } from "../views/table.js";
import { assignmentsText, printable } from "../views/text.js";

export function addHistory(program: Command, session: Session): void {
  addListing(program, session, {
    name: "history",
    description: "list executions, newest first",
    noun: "execution",
    pageOf: (client, options) => client.history(options),
    linesOf: historyTable,
  });
}

const HEADINGS = ["Execution", "Job", "Status", "Attempt", "Started", "Took", "Parameters"];

function historyTable(executions: readonly ExecutionSummary[]): string[] {
  return table([
    HEADINGS.map(label),
    ...executions.map((execution) => [
      execution.executionId,
      execution.job,
      { text: outcomeOf(execution), style: statusStyle(execution.status) },
      { text: String(execution.attempt), alignRight: true },
      `${execution.startedAt.slice(0, 19)}Z`,
      { text: elapsedOf(execution), alignRight: true },
      assignmentsText(execution.params),
    ]),
  ]);
}

export function addRefusals(program: Command, session: Session): void {
  addListing(program, session, {
    name: "refusals",
    description: "list the file drops and firings that started nothing, newest first",
    noun: "refusal",
    pageOf: (client, options) => client.refusals(options),
    linesOf: (refusals) =>
      table([
        ["When", "Job", "Trigger", "For", "Reason"].map(label),
        ...refusals.map(({ at, job, trigger, what, reason }) => [`${at.slice(0, 19)}Z`, job, trigger, what, reason]),
      ]),
  });
}

interface Listing<Item> {
  readonly name: string;
  readonly description: string;
  /** What one item is called. */
  readonly noun: string;
  readonly pageOf: (client: Operations, options: PageOptions & { readonly job?: string }) => Promise<Page<Item>>;
  readonly linesOf: (items: readonly Item[]) => string[];
}

/** Adds a command that lists one job's items or all, newest first, a page at a time. */
function addListing<Item>(program: Command, session: Session, listing: Listing<Item>): void {
  const { name, description, noun, pageOf, linesOf } = listing;
  program
    .command(name)
    .description(description)
    .argument("[job]", "only this job's")
    .option("--limit <n>", "how many to list, up to 1000 (default: 20)", wholeNumber)
    .option("--after <id>", `list those older than this ${noun}`, nonEmpty)
    .action(async (job: string | undefined, { limit, after }: PageOptions) => {
      const page = await pageOf(await session.client(), { job, limit, after });
      if (session.json) return void (await printJson(page));
      if (page.items.length === 0) return printNotice(`No ${noun}s.`);

      await printLines(linesOf(page.items));
      if (page.next === undefined) return;
      const words = [...(job === undefined ? [] : [job]), ...(limit === undefined ? [] : ["--limit", String(limit)])];
      printNotice(`Older ones: ${printable(session.commandLine(name, ...words, "--after", page.next))}`);
    });
}
