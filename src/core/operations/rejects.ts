import type { Runtime } from "../engine/runtime.js";
import { RefusedError } from "../errors.js";
import { sortable } from "../ids.js";
import { keys } from "../repository/keys.js";
import type { ExecutionRecord } from "../repository/records.js";
import { Repository } from "../repository/repository.js";
import { committedFiles, RunFolders } from "../repository/staged-files.js";
import { stepsOf } from "../repository/step-reports.js";
import type { Operations } from "./operations.js";
import type { Page, Reject } from "./reports.js";

/** Keeps a page well inside a function's reply, however long the records. */
const PAGE_CHARACTERS = 1_000_000;

export async function readRejects(
  runtime: Runtime,
  execution: ExecutionRecord,
  limit: number,
  after?: string,
): Promise<Page<Reject>> {
  const items: Reject[] = [];
  let characters = 0;
  for await (const { place, text } of rejectLines(runtime, execution, after)) {
    if (items.length === limit || characters > PAGE_CHARACTERS) return { items, next: place };
    items.push(JSON.parse(text) as Reject);
    characters += text.length;
  }
  return { items };
}

/** A place is `run.partition.chunk.line`. */
async function* rejectLines(
  runtime: Runtime,
  execution: ExecutionRecord,
  from?: string,
): AsyncGenerator<{ place: string; text: string }> {
  const repository = new Repository(runtime.store);
  const storage = runtime.storage(execution.job);
  const runs = (await stepsOf(repository, execution.instanceId))
    .filter(({ kind }) => kind === "chunk")
    .map(({ run }) => run);
  const [, firstRun = "", ...numbers] = /^(\w+)\.(\d+)\.(\d+)\.(\d+)$/.exec(from ?? "") ?? [];
  if (from !== undefined && !runs.includes(firstRun)) {
    throw new RefusedError("USAGE", `"${from}" is not a place in these rejects; pass the \`next\` of the page before`);
  }
  const [firstPartition = 0, firstChunk = 0, firstLine = 0] = numbers.map(Number);

  for (const run of runs.slice(Math.max(0, runs.indexOf(firstRun)))) {
    const after = run === firstRun && firstPartition > 0 ? sortable(firstPartition - 1) : undefined;
    for await (const {
      value: { index, checkpoint },
    } of repository.scan(keys.partitions(run), { after })) {
      if (checkpoint.counts.skipped === 0) continue;
      const isFirst = run === firstRun && index === firstPartition;
      const folder = new RunFolders(runtime.workFolder, run).rejectsOf(index);
      for await (const { location, chunk } of committedFiles(storage, folder, checkpoint, isFirst ? firstChunk : 0)) {
        const lines = (await storage.get(location))?.toString().split("\n").slice(0, -1) ?? [];
        for (let line = isFirst && chunk === firstChunk ? firstLine : 0; line < lines.length; line++) {
          yield { place: `${run}.${index}.${chunk}.${line}`, text: lines[line]! };
        }
      }
    }
  }
}

interface RejectFilter {
  readonly step?: string;
  readonly file?: string;
}

/** Gives a way to go through an instance's rejects, a page at a time, as often as needed. */
export async function rejectPages(
  operations: Operations,
  target: string,
  { step, file }: RejectFilter,
): Promise<() => AsyncIterable<readonly Reject[]>> {
  // By id, so that a run which starts meanwhile cannot change what a job's name means.
  const { executionId, steps } = await operations.status(target);
  if (step !== undefined && !steps.some(({ name }) => name === step)) {
    const names = steps.map(({ name }) => name).join(", ");
    throw new RefusedError("USAGE", `no step "${step}" has run; the steps that have are ${names || "none"}`);
  }
  const isWanted = (reject: Reject): boolean =>
    (step === undefined || reject.step === step) && (file === undefined || `/${reject.file}`.includes(`/${file}`));
  return async function* () {
    let after: string | undefined;
    do {
      const page = await operations.rejects(executionId, { after, limit: 1000 });
      const wanted = page.items.filter(isWanted);
      if (wanted.length > 0) yield wanted;
      after = page.next;
    } while (after !== undefined);
  };
}
