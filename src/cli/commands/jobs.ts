// The commands about jobs themselves: jobs, graph and defaults.
import type { Command } from "commander";
import type { JobDescription, ParameterDescription } from "../../core/operations/reports.js";
import { parseAssignments, repeated } from "../arguments.js";
import { printNotice } from "../output.js";
import type { Session } from "../session.js";
import { label, table } from "../views/table.js";
import { paint, paramText, printable } from "../views/text.js";

export function addJobs(program: Command, session: Session): void {
  program
    .command("jobs")
    .description("list the jobs, with their parameters, steps and triggers")
    .action(async () => {
      const client = await session.client();
      const jobs = await client.jobs();
      if (jobs.length === 0) printNotice("No jobs found. Add a *.job.ts file, or name its folder with --jobs.");
      await session.print(jobs, jobs.flatMap((job) => ["", ...jobLines(job)]).slice(1));
    });
}

function jobLines({ name, description, params, steps, triggers, exitCodes }: JobDescription): string[] {
  const codes = Object.entries(exitCodes).map(([status, code]) => `${code} ${status}`);
  const sections = {
    Parameters: table(params.map(parameterRow)),
    Steps: [steps.join(", ")],
    Triggers: triggers,
    "Exit codes": codes,
  };
  const rows = Object.entries(sections).flatMap(([title, lines]) =>
    lines.map((line, index) => ["", label(index === 0 ? title : ""), line]),
  );
  return [paint("bold", printable(name)) + (description ? `  ${printable(description)}` : ""), ...table(rows)];
}

function parameterRow({ name, type, required, identifying, description = "" }: ParameterDescription): string[] {
  const notes = [type, ...(required ? [] : ["optional"]), ...(identifying ? [] : ["not identifying"])];
  return [name, notes.join(", "), description];
}

export function addGraph(program: Command, session: Session): void {
  program
    .command("graph")
    .description("print a job's flow as a Mermaid flowchart")
    .argument("<job>", "the job's name")
    .action(async (job: string) => {
      session.subject = { job };
      const client = await session.client();
      const mermaid = await client.graph(job);
      await session.print({ job, mermaid }, [mermaid]);
    });
}

export function addDefaults(program: Command, session: Session): void {
  program
    .command("defaults")
    .description("show or change the saved values for parameters that a launch leaves out")
    .argument("<job>")
    .argument("[name=value...]", "values to save")
    .option("--unset <name>", "forget a saved value; repeatable", repeated)
    .action(async (job: string, words: string[], { unset }: { unset?: string[] }) => {
      session.subject = { job };
      const params = parseAssignments(words);
      const client = await session.client();
      const isChange = words.length > 0 || unset !== undefined;
      const saved = await (isChange ? client.setDefaultParams(job, params, { unset }) : client.defaultParams(job));
      const rows = Object.entries(saved).map(([name, value]) => [label(name), paramText(value)]);
      await session.print(saved, table(rows), "No saved defaults.");
    });
}
