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

defineJob("checked", { params: z.object({ day: z.string() }), contexts: contextTypes<Totals, { seen: number }>() })
  .chunk("load", {
    reader: () => itemsReader([1]),
    writer: () => jsonlWriter("out.jsonl"),
    skip: { percent: 0.5 },
    async check({ counts, footer, partitionContexts, jobContext, params, lastCompletedContext }) {
      expectTypeOf(partitionContexts[0]?.seen).toEqualTypeOf<number | undefined>();
      jobContext.total = counts.read + Number(footer[0]?.[1]);
      await lastCompletedContext({ day: params.day });
      // @ts-expect-error No such parameter.
      await lastCompletedContext({ dya: params.day });
    },
  })
  .chunk("loose", {
    reader: () => itemsReader([1]),
    writer: () => jsonlWriter("out.jsonl"),
    // @ts-expect-error It needs a limit or a percentage.
    skip: { on: [RangeError] },
    // @ts-expect-error A check throws.
    check: ({ counts }) => counts.read > 0,
  });
