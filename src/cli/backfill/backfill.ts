// Runs one instance of a job for each value of a range, one after another.
import { isRefusal, RefusedError } from "../../core/errors.js";
import type { Operations, RestartOptions } from "../../core/operations/operations.js";
import type { ExecutionReport, JobDescription } from "../../core/operations/reports.js";
import { follow } from "../launch.js";
import { printJson, printLines } from "../output.js";
import { explainError, Interruption } from "../report-error.js";
import { selectJobs } from "../select-jobs.js";
import type { Session } from "../session.js";
import { stopSignal } from "../signals.js";
import { outcomeOf } from "../views/summary.js";
import { count, counted, paint, printable, type Style } from "../views/text.js";
import { pastExecutions, type PastExecutions } from "./past-executions.js";
import { rangeIn } from "./range.js";

export interface BackfillFlags extends Pick<RestartOptions, "skipLimit"> {
  readonly failFast?: boolean;
}

const STYLES = {
  completed: "green",
  skipped: "dim",
  failed: "red",
  refused: "red",
  stopped: "yellow",
  "not started": "yellow",
} as const satisfies Record<string, Style>;

/** With the execution's report, or what stands in for one after a refusal. */
interface Entry extends Partial<Omit<ExecutionReport, "status">> {
  readonly value: string;
  readonly outcome: keyof typeof STYLES;
}

type Given = Readonly<Record<string, string>>;

export async function backfill(session: Session, name: string, given: Given, flags: BackfillFlags): Promise<void> {
  const entries: Entry[] = [];
  session.results = entries;
  session.subject = { job: name };
  const range = rangeIn(given);
  const signal = stopSignal();
  const client = await session.client();
  const past = await pastExecutions(client, jobToBackfill(await client.jobs(), name, given, range.name));

  let hasEnded = false;
  for (const value of range.values) {
    const params = { ...given, [range.name]: value };
    session.subject = { job: name };
    const entry: Entry =
      hasEnded || signal.aborted
        ? { value, outcome: "not started" }
        : { value, ...(await runOne(session, name, params, past, flags)) };
    entries.push(entry);
    if (entry.outcome === "not started") continue;
    if (entry.outcome !== "skipped") session.exitCode ||= entry.exitCode ?? 0;
    hasEnded = entry.outcome === "stopped" || (flags.failFast === true && !isDone(entry));
    if (!session.json) await printLines([entryLine(range.name, entry)]);
  }
  // A job may give a refusal or a stop the code 0, which must not pass for a whole range.
  if (!entries.every(isDone)) session.exitCode ||= signal.aborted ? 3 : 1;

  const words = Object.entries(given).map((pair) => pair.join("="));
  const again = session.commandLine("backfill", name, ...words, ...(flags.failFast ? ["--fail-fast"] : []));
  await (session.json ? printJson(entries) : printLines(totalLines(name, range.name, entries, again)));
}

function jobToBackfill(jobs: readonly JobDescription[], name: string, given: Given, stepped: string): JobDescription {
  if (/[,*?]/.test(name)) throw new RefusedError("USAGE", `backfill takes one job, not "${name}"; give its name`);
  // Refuses an unknown job or parameter once, and not for each value.
  selectJobs(name, jobs, given);
  const job = jobs.find((each) => each.name === name)!;
  if (job.params.find((parameter) => parameter.name === stepped)!.identifying) return job;
  throw new RefusedError(
    "INVALID_PARAMETERS",
    `job "${name}": "${stepped}" is nonIdentifying, so all of its values are one instance; give the range to another parameter`,
  );
}

async function runOne(
  session: Session,
  job: string,
  params: Given,
  past: PastExecutions,
  { skipLimit }: BackfillFlags,
): Promise<Omit<Entry, "value">> {
  const client = await session.client();
  const skip = async (id: string): Promise<Omit<Entry, "value">> => ({
    outcome: "skipped",
    ...(await client.status(id)),
  });
  const firing = past.firingFor(params);
  if (firing?.status === "COMPLETED") return skip(firing.executionId);

  const launch = (operations: Operations): Promise<ExecutionReport> =>
    (firing
      ? operations.restart(firing.executionId, { skipLimit })
      : operations.start(job, params, { skipLimit })
    ).catch(async (error: unknown) => {
      if (!isRefusal(error) || error.exitStatus !== "ALREADY_RUNNING") throw error;
      // On a stack, what an earlier backfill launched outlives it. But another value may be what reads the same file.
      const running = await operations.status(error.executionId!);
      if (!past.hasParams(running, params)) throw error;
      return running;
    });
  try {
    const report = await follow(session, launch);
    const outcome = report.status === "COMPLETED" ? "completed" : report.status === "STOPPED" ? "stopped" : "failed";
    return { outcome, ...report };
  } catch (error) {
    if (error instanceof Interruption) return { outcome: "not started" };
    if (!isRefusal(error)) throw error;
    if (error.exitStatus === "ALREADY_COMPLETED") return skip(error.executionId!);
    return { outcome: "refused", ...explainError(session, error) };
  }
}

const isDone = ({ outcome }: Entry): boolean => outcome === "completed" || outcome === "skipped";

function entryLine(name: string, entry: Entry): string {
  const { value, outcome, executionId, exitStatus, steps = [], failure } = entry;
  const hasRun = outcome !== "skipped" && outcome !== "refused";
  const status = hasRun
    ? outcomeOf(entry as unknown as ExecutionReport)
    : outcome === "skipped"
      ? "already completed"
      : `REFUSED (${exitStatus})`;
  const chunkSteps = hasRun ? steps.filter(({ kind }) => kind === "chunk") : [];
  const total = (field: "written" | "skipped"): number => chunkSteps.reduce((sum, step) => sum + step[field], 0);
  const details = [
    executionId,
    chunkSteps.length > 0 && `${count(total("written"))} written`,
    total("skipped") > 0 && counted(total("skipped"), "reject"),
    failure?.message.split("\n")[0],
  ].filter(Boolean);
  return [printable(`${name}=${value}`), paint(STYLES[outcome], printable(status)), printable(details.join("  "))]
    .join("  ")
    .trimEnd();
}

function totalLines(job: string, name: string, entries: readonly Entry[], again: string): string[] {
  const valuesOf = (outcome: string): string[] =>
    entries.flatMap((entry) => (entry.outcome === outcome ? entry.value : []));
  const totals = Object.keys(STYLES).flatMap((outcome) => {
    const { length } = valuesOf(outcome);
    return length === 0 ? [] : `${count(length)} ${outcome === "skipped" ? "already completed" : outcome}`;
  });
  const unfinished = ["failed", "refused", "stopped"].flatMap(valuesOf);
  return [
    "",
    `${paint("bold", printable(job))}, ${counted(entries.length, "instance")}: ${totals.join(", ")}`,
    ...(unfinished.length > 0 ? [`  Unfinished  ${printable(name)}=${unfinished.join(", ")}`] : []),
    ...(entries.every(isDone) ? [] : [`  To go on    ${printable(again)}`]),
  ];
}
