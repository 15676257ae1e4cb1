// The job that every trial runs.
import { BadRecordError, csvReader, defineJob, inputFile, jsonlWriter } from "chunkline";
import { sqlWriter } from "chunkline/sql";
import { z } from "zod";

export const JOB = "import";
export const [INPUT, OUTPUT, TOTALS] = ["in.csv", "out.jsonl", "totals.json"];
export const [CONNECTION, TABLE] = ["target", "payments"];
/** The table's CHECK refuses an amount from here on. */
export const TOO_MUCH = 1000;
export const CHUNK_SIZE = 3;

const Payment = z.object({ id: z.int(), amount: z.int(), action: z.string() });

/** The writers of each kind of output. */
export const OUTPUTS = {
  file: { file: true },
  sqlite: { sql: "sqlite" },
  "sqlite+file": { sql: "sqlite", file: true },
  postgres: { sql: "postgres" },
};

/** `onStage` hears of each stage that the job reaches, `launchIf` of a launch, and `tapWriter` may wrap the SQL writer. */
export function importJob({ output, onStage = () => {}, launchIf, tapWriter = (writer) => writer }) {
  const { sql, file } = OUTPUTS[output];
  const add = (values, name, amount) => void (values[name] = (values[name] ?? 0) + amount);

  // Totals kept in the contexts show a checkpoint that is out of step with its records.
  const keepTotals = {
    onSkip: ({ stepContext }) => add(stepContext, "skips", 1),
    afterChunk: () => onStage(),
    afterStep({ jobContext }, { status, partitionContexts }) {
      if (status !== "COMPLETED") return;
      for (const totals of partitionContexts) {
        for (const name of ["skips", "processed"]) add(jobContext, name, totals[name] ?? 0);
      }
    },
  };

  return defineJob(JOB, {
    params: z.object({ file: inputFile() }),
    launchIf,
    listeners: { beforeJob: () => onStage() },
  })
    .chunk("load", {
      reader({ params }) {
        const reader = csvReader(params.file, { schema: Payment });
        // However small the input, a partition has two chunks or more, so that one is resumed halfway.
        return { ...reader, plan: (context) => reader.plan({ ...context, chunkSize: 2 * CHUNK_SIZE }) };
      },
      process({ id, amount, action }, { stepContext }) {
        add(stepContext, "processed", 1);
        if (action === "refuse") throw new BadRecordError("refused");
        // With no table to refuse it, the file writer must: JSON has no NaN.
        return action === "drop" ? null : { id, amount: amount >= TOO_MUCH && !sql ? NaN : amount };
      },
      writer() {
        onStage();
        return [
          ...(sql ? [tapWriter(sqlWriter({ connection: CONNECTION, table: TABLE }))] : []),
          ...(file ? [jsonlWriter(OUTPUT)] : []),
        ];
      },
      chunkSize: CHUNK_SIZE,
      concurrency: 2,
      listeners: keepTotals,
    })
    .task("report", ({ storage, jobContext }) => storage.put(TOTALS, Buffer.from(JSON.stringify(jobContext))));
}
