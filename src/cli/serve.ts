// The terminal's side of `chunkline dev` and `chunkline console`.
import { once } from "node:events";
import { resolve } from "node:path";
import { localFiles } from "../api/local-files.js";
import { printNotice, printProblem } from "./output.js";
import type { Session } from "./session.js";
import { stopSignal } from "./signals.js";
import { logLine } from "./views/log-line.js";
import { label, table } from "./views/table.js";
import { counted, printableLines } from "./views/text.js";
import { messageOf } from "../core/errors.js";
import type { LoadedJobs } from "../local/dev/hosted-jobs.js";
import { LiveProject } from "../local/dev/live-project.js";
import { listen, type Address, type WebServer } from "../local/dev/web-server.js";

const NO_JOBS = "none yet; add a *.job.ts file";

/** Serves this folder's jobs until a signal comes. `withTriggers` adds drop folders and schedules. */
export async function serveProject(session: Session, address: Address, withTriggers: boolean): Promise<void> {
  const { jobs, home = ".chunkline", profile } = session.options;
  const place = { cwd: resolve("."), home: resolve(home), profile };
  const signalled = once(stopSignal(), "abort");
  const server = await listen(address);
  let shownDrops = "";

  /** Serves these jobs, and gives the rows that tell what is new. */
  function adopt({ jobs, drops, api }: LoadedJobs): string[][] {
    server.serve({ operations: project.operations, files: localFiles({ ...place, folders: api?.folders }), log });
    const dropRows = drops.map(({ job, pattern }) => ["Drop", `${pattern} starts ${job}`]);
    const areNew = withTriggers && String(dropRows) !== shownDrops;
    shownDrops = String(dropRows);
    return areNew ? dropRows : jobs.length === 0 ? [["Jobs", NO_JOBS]] : [];
  }

  const project: LiveProject = new LiveProject({
    place,
    jobs,
    log: (entry) => printNotice(logLine(entry)),
    onProblem: printProblem,
    onReload: (loaded) =>
      printNotice([`Reloaded ${counted(loaded.jobs.length, "job")}.`, ...indented(adopt(loaded))].join("\n")),
  });
  try {
    const loaded = await Promise.race([project.open(), signalled.then(() => undefined)]);
    if (!loaded) return;
    const rows = adopt(loaded);
    if (withTriggers) await project.startTriggers();
    await announce(session, server, address, counted(loaded.jobs.length, "job"), rows);
    await signalled;
    printNotice("Stopping. Running jobs stop at their next checkpoint; press Ctrl-C again to leave at once.");
  } finally {
    server.close();
    await project.close();
  }
}

/** Serves a deployed stack's jobs until a signal comes. */
export async function serveStack(session: Session, address: Address, stack: string): Promise<void> {
  const server = await listen(address);
  try {
    const { stackFiles } = await import("../aws/connect-stack.js");
    server.serve({ operations: await session.client(), files: await stackFiles(stack), log });
    const signalled = once(stopSignal(), "abort");
    await announce(session, server, address, `stack "${stack}" with your AWS credentials`, []);
    await signalled;
  } finally {
    server.close();
  }
}

async function announce(
  session: Session,
  { url }: WebServer,
  { token }: Address,
  what: string,
  rows: string[][],
): Promise<void> {
  const links = [
    ["Console", token === undefined ? url : `${url}/?token=… (add your token)`],
    ["API", `${url}/docs`],
  ];
  await session.print({ url }, indented([...links, ...rows]));
  printNotice(printableLines(`Serving ${what}. Press Ctrl-C to stop.`));
}

function indented(rows: readonly string[][]): string[] {
  return table(rows.map(([title = "", ...rest]) => ["", label(title), ...rest]));
}

function log(error: unknown): void {
  printProblem(messageOf(error));
}
