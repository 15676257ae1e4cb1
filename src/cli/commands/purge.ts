import type { Command } from "commander";
import type { Operations } from "../../core/operations/operations.js";
import type { PurgeOptions, PurgeReport } from "../../core/retention/purge.js";
import { nonEmpty } from "../arguments.js";
import type { Session } from "../session.js";
import { counted } from "../views/text.js";

const KEPT_BECAUSE: Record<keyof PurgeReport["kept"], string> = {
  unfinished: "failed or stopped, and can be resumed; finish or abandon them first",
  children: "launched by a parent that is unfinished",
  latest: "the newest of a job, which `next` goes on from",
};

const DUPLICATES =
  "A purged instance is no longer known as a duplicate: " +
  "the same file, parameters or idempotency key will run again, and write its records again.";

export function addPurge(program: Command, session: Session): void {
  program
    .command("purge")
    .description("remove old finished instances with their rejects, and old uploads and refusals")
    .argument("[job]", "only this job's", nonEmpty)
    .option("--older-than <age>", "such as 90d or 12h (default: the retention setting)", nonEmpty)
    .option("--dry-run", "count what would go, and remove nothing")
    .addHelpText("after", `\n${DUPLICATES}`)
    .action(async (job: string | undefined, options: PurgeOptions) => {
      const report = await purgeAll(await session.client(), { ...options, job });
      const dryRun = options.dryRun === true;
      const note = report.removed.instances > 0 ? DUPLICATES : undefined;
      await session.print({ ...report, dryRun, note }, [...linesOf(report, dryRun), ...(note ? [note] : [])]);
    });
}

async function purgeAll(client: Operations, options: PurgeOptions): Promise<PurgeReport> {
  let total = await client.purge(options);
  while (total.next !== undefined) {
    const more = await client.purge({ ...options, after: total.next });
    total = { ...more, removed: sumOf(total.removed, more.removed), kept: sumOf(total.kept, more.kept) };
  }
  return total;
}

function sumOf<Totals extends Record<string, number>>(a: Totals, b: Totals): Totals {
  return Object.fromEntries(Object.entries(a).map(([name, value]) => [name, value + (b[name] ?? 0)])) as Totals;
}

function linesOf({ before, removed, kept }: PurgeReport, dryRun: boolean): string[] {
  const what =
    `${counted(removed.instances, "instance")} (${counted(removed.executions, "execution")}), ` +
    `${counted(removed.uploads, "upload")} and ${counted(removed.refusals, "refusal")}`;
  return [
    `${dryRun ? "Would remove" : "Removed"} ${what} from before ${before.slice(0, 19)}Z.`,
    ...(Object.keys(KEPT_BECAUSE) as (keyof typeof kept)[])
      .filter((reason) => kept[reason] > 0)
      .map(
        (reason) => `${dryRun ? "Would keep" : "Kept"} ${counted(kept[reason], "instance")}: ${KEPT_BECAUSE[reason]}.`,
      ),
  ];
}
