import { Option, type Command } from "commander";
import { DEFAULT_SCHEDULE_NAME, type SchedulePolicies } from "../../core/model/triggers.js";
import { POLICIES } from "../../core/schedules/schedules.js";
import type { ScheduleReport } from "../../core/operations/reports.js";
import { nonEmpty, parseAssignments } from "../arguments.js";
import { printJson, printNotice } from "../output.js";
import type { Session } from "../session.js";
import { label, table } from "../views/table.js";
import { assignmentsText, printable } from "../views/text.js";

interface Named {
  readonly name: string;
}

interface SetOptions extends Named, SchedulePolicies {
  readonly timeZone?: string;
  readonly clearParams?: boolean;
}

export function addSchedule(program: Command, session: Session): void {
  const group = program.command("schedule").description("list and change schedules and one-off timers");
  const subcommand = (name: string, description: string): Command =>
    group
      .command(name)
      .description(description)
      .argument("<job>")
      .option("--name <name>", "which of the job's schedules", nonEmpty, DEFAULT_SCHEDULE_NAME)
      .hook("preAction", (command) => void (session.subject = { job: command.args[0] }));
  const show = (report: ScheduleReport): Promise<void> => session.print(report, scheduleLines([report]));

  group
    .command("list")
    .description("list schedules, with their next and last firings")
    .argument("[job]", "only this job's")
    .action(async (job: string | undefined) => {
      const reports = await (await session.client()).schedules({ job });
      await session.print(reports, reports.length > 0 ? scheduleLines(reports) : [], "No schedules.");
    });

  subcommand("set", "add or change a schedule; what is left out stays as it was")
    .argument(
      "[when]",
      'in quotes: "0 2 * * *", "0 0/15 * * * ?", "cron(…)", "rate(1 hour)" or "at(2030-01-31T09:00:00)"',
    )
    .argument("[name=value...]", "parameters, in place of all that it had")
    .option("--time-zone <zone>", "an IANA name, such as Europe/Paris (a new schedule's default: UTC)", nonEmpty)
    .option("--clear-params", "leave it with no parameters but those given here")
    .addOption(new Option("--if-running <policy>", "if its last run is still going").choices(POLICIES.ifRunning))
    .addOption(new Option("--if-failed <policy>", "if its last run failed or stopped").choices(POLICIES.ifFailed))
    .addOption(new Option("--if-missed <policy>", "if no local scheduler ran at the time").choices(POLICIES.ifMissed))
    .action(async (job: string, first: string | undefined, rest: string[], options: SetOptions) => {
      const { name, clearParams, ...changes } = options;
      const [when, words] = first?.includes("=") ? [undefined, [first, ...rest]] : [first, rest];
      const params = words.length > 0 || clearParams ? parseAssignments(words) : undefined;
      await show(await (await session.client()).setSchedule(job, name, { ...changes, when, params }));
      if (session.options.stack !== undefined || session.json) return;
      printNotice(`Schedules fire while this runs: ${printable(session.commandLine("dev"))}`);
    });

  subcommand("pause", "ignore a schedule's firings until it is resumed").action(async (job: string, { name }: Named) =>
    show(await (await session.client()).pauseSchedule(job, name)),
  );
  subcommand("resume", "let a paused schedule fire again").action(async (job: string, { name }: Named) =>
    show(await (await session.client()).resumeSchedule(job, name)),
  );
  subcommand("remove", "remove a schedule that was added, or the changes to a declared one").action(
    async (job: string, { name }: Named) => {
      const { restored } = await (await session.client()).removeSchedule(job, name);
      if (session.json) return void (await printJson({ job, name, restored }));
      printNotice(restored ? "Removed the changes. The job's own schedule applies again." : "Removed.");
      if (restored) await show(restored);
    },
  );
}

function scheduleLines(reports: readonly ScheduleReport[]): string[] {
  const rows = reports.map(({ job, name, when, timeZone, origin, paused, next: [next], last, params }) => [
    job,
    name,
    when,
    timeZone,
    origin,
    paused ? "paused" : next ? clockTime(next, timeZone) : "never",
    last
      ? `${clockTime(last.scheduledTime, timeZone)} ${last.reason ? last.outcome : (last.status ?? last.outcome)}`
      : "",
    params ? assignmentsText(params) : "(computed)",
  ]);
  const reasons = reports.flatMap(({ job, name, last }) =>
    last?.reason ? [printable(`${job} ${name} was ${last.outcome}: ${last.reason}`)] : [],
  );
  const heads = ["JOB", "NAME", "WHEN", "ZONE", "ORIGIN", "NEXT", "LAST", "PARAMETERS"].map(label);
  return [...table([heads, ...rows]), ...(reasons.length > 0 ? ["", ...reasons] : [])];
}

/** In the schedule's own zone. Swedish writes dates as ISO 8601 does. */
function clockTime(time: string, timeZone: string): string {
  return new Date(time).toLocaleString("sv-SE", { timeZone }).replace(/:00$/, "");
}
