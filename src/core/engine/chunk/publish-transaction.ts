// Publishes the outputs that were staged inside their own database: all of one database in one transaction.
import { FatalError, FencedError, isFatal } from "../../errors.js";
import type { ChunkStep } from "../../model/job.js";
import type { Ledger, PublishContext, Publication, TableLinks, Writer } from "../../model/writer.js";
import type { ChunkContext } from "../../model/context.js";
import type { Plan } from "../../repository/records.js";
import { firstExecutionId } from "../../retention/instance-history.js";
import { MAX_ATTEMPTS_WITHOUT_PROGRESS, noProgressMessage } from "../leases.js";
import { endsOperation } from "../results.js";
import type { ClaimedStep } from "../step/claimed-step.js";
import { parentsFirst } from "./table-order.js";

export interface TransactionalOutput {
  /** Open. */
  readonly writer: Writer<unknown>;
  readonly writerContext: ChunkContext;
  readonly context: Omit<PublishContext, "firstExecutionId">;
}

/** Exactly once. The step's record says so before anything that staged them is removed. */
export async function publishInTransactions(
  step: ClaimedStep<ChunkStep>,
  open: () => Promise<readonly TransactionalOutput[]>,
): Promise<void> {
  const { starts: start, plan } = step.record;
  const savePlan = (changes: Partial<Plan>): Promise<void> => step.save({ plan: { ...step.record.plan!, ...changes } });
  const deaths = plan!.committing?.start === start ? plan!.committing.attempts : 0;
  await savePlan({ committing: { start, attempts: deaths + 1 } });
  const attempt = { deaths, mayHaveCommitted: plan!.committing !== undefined };
  try {
    await step.retrier(step.definition.retry).call("write", "publish", async () => {
      const byLedger = new Map<Ledger, TransactionalOutput[]>();
      for (const output of await open()) {
        const ledger = await output.writer.ledger!(output.writerContext);
        byLedger.set(ledger, [...(byLedger.get(ledger) ?? []), output]);
      }
      // Once the first database has committed, what the others do changes nothing of `mayHaveCommitted`.
      for (const [index, [ledger, outputs]] of [...byLedger].entries())
        await publishOnce(step, ledger, outputs, index === 0 ? attempt : { ...attempt });
    });
  } catch (error) {
    if (!endsOperation(error))
      await savePlan({ committing: attempt.mayHaveCommitted ? { start, attempts: 0 } : undefined });
    throw error;
  }
  await savePlan({ committing: undefined, committed: true });
}

/** The transaction is one chunk of a partition of its own, so the ledger fences it and resolves a lost reply. */
async function publishOnce(
  step: ClaimedStep,
  ledger: Ledger,
  outputs: readonly TransactionalOutput[],
  attempt: { readonly deaths: number; mayHaveCommitted: boolean },
): Promise<void> {
  const epoch = step.record.hold.epoch + 1;
  await step.save({ hold: { epoch, stalls: 0 } });
  const partition = -1 - outputs[0]!.context.partitions[0]!.index;
  const entry = { run: step.record.run, partition, epoch, chunks: 0, checkpoint: "" };
  // This also ends the session of any earlier attempt.
  const row = await ledger.claim(entry);
  if (row?.epoch !== epoch) throw fenced(step);
  // A worker may be so late that it made the row again, after the finished step had removed it.
  await step.assertStillClaimed();
  attempt.mayHaveCommitted = row.chunks > 0;
  if (row.chunks > 0) return;
  if (attempt.deaths >= MAX_ATTEMPTS_WITHOUT_PROGRESS) {
    const advice =
      "the tables are unchanged and the staged rows are kept. The transaction must fit into one invocation: " +
      "raise the function's timeout and restart, or load fewer rows at a time with `where`";
    throw Object.assign(new FatalError(noProgressMessage("while publishing", advice)), { name: "WorkerDiedError" });
  }

  const launch = await firstExecutionId(step.run.repository, step.run.execution);
  const parts: { readonly links: TableLinks | undefined; readonly publication: Publication }[] = [];
  for (const { writer, writerContext, context } of outputs) {
    const publication = await writer.transactionalStaging!.publication({ ...context, firstExecutionId: launch });
    parts.push({ publication, links: await writer.tableLinks?.(writerContext) });
  }
  const inOrder = parentsFirst(parts, ({ links }) => links).map(({ publication }) => publication);
  // By name, so that two steps cannot each hold what the other waits for.
  const byName = parts.toSorted((a, b) => ((a.links?.table ?? "") < (b.links?.table ?? "") ? -1 : 1));

  await ledger.begin();
  try {
    for (const { publication } of byName) await publication.lock();
    for (const publication of inOrder) await publication.check();
    for (const publication of inOrder.toReversed()) await publication.makeRoom();
    for (const publication of inOrder) await publication.write();
    for (const publication of inOrder.toReversed()) await publication.removeRest();
    if (!(await ledger.commit({ ...entry, chunks: 1 }))) throw fenced(step);
    attempt.mayHaveCommitted = true;
  } catch (error) {
    attempt.mayHaveCommitted = !isFatal(error);
    throw error;
  } finally {
    await ledger.rollback();
  }
}

function fenced({ record }: ClaimedStep): FencedError {
  return new FencedError(`another worker has taken over the publishing of step "${record.name}"`);
}
