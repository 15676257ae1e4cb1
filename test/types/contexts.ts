// A job that declares the types of its contexts, and one that does not.
import {
  chain,
  contextTypes,
  defineJob,
  itemsReader,
  jsonlWriter,
  type Flow,
  type FlowFragment,
  type JobDefinition,
  type StepListener,
  type Task,
} from "chunkline";
import { runSql } from "chunkline/sql";
import { testJob } from "chunkline/testing";
import { expectTypeOf } from "vitest";
import { z } from "zod";

interface Totals {
  total: number;
}
declare const untypedTask: Task;
declare const untypedListener: StepListener;
const fragment: FlowFragment = (flow) => flow.task("shared", untypedTask);
const plainFragment = (flow: Flow<{ day: string }>) => flow.task("plain", untypedTask);

const typed = defineJob("typed", {
  params: z.object({ day: z.string() }),
  contexts: contextTypes<Totals, { seen: number }>(),
  listeners: { afterJob: ({ jobContext }) => void expectTypeOf(jobContext).toEqualTypeOf<Partial<Totals>>() },
  launchIf: async ({ lastCompletedContext }) => ((await lastCompletedContext())?.total ?? 0) < 10,
})
  .task("set", async (context) => {
    await runSql(context, "shop", "SELECT 1");
    context.jobContext.total = context.params.day.length;
    // @ts-expect-error A total is a number.
    context.jobContext.total = "1";
    // @ts-expect-error No such field.
    context.stepContext.sen = 1;
  })
  .chunk("count", {
    reader: ({ jobContext }) => itemsReader([jobContext.total ?? 0]),
    process: chain(
      (n: number, { stepContext }) => (stepContext.seen = (stepContext.seen ?? 0) + n),
      (n) => ({ n }),
    ),
    writer: () => jsonlWriter("out.jsonl"),
    listeners: [
      untypedListener,
      {
        afterStep: ({ jobContext }, { partitionContexts }) => {
          jobContext.total = partitionContexts.reduce((sum, { seen = 0 }) => sum + seen, 0);
        },
      },
    ],
  })
  .split("branches", {
    own: (flow) => flow.decide("any", ({ jobContext }) => jobContext.total?.toFixed() ?? "", { on: {} }),
    shared: fragment,
  })
  .include(plainFragment)
  .task("untyped", untypedTask);

testJob(typed);
export const asAnyOther: JobDefinition<{ day: string }, { day: string }> = typed;

export default defineJob("untyped")
  .job("child", typed, { params: () => ({ day: "monday" }) })
  .task("look", ({ jobContext, stepContext }) => {
    expectTypeOf(jobContext).toEqualTypeOf<Record<string, unknown>>();
    expectTypeOf(stepContext).toEqualTypeOf<Record<string, unknown>>();
  });
