import type { Json } from "../../core/json.js";
import type { ChunkContext } from "../../core/model/context.js";
import type { PlanContext, PlanUpdate, Reader } from "../../core/model/reader.js";
import { describeRange, splitRanges } from "./split-ranges.js";
import { openText, planText, type TextPlan } from "./text-input.js";
import type { Tuning } from "./tuning.js";
import { LineScanner } from "./line-scanner.js";
import { RecordQueue, type ScanInput } from "./record-queue.js";
import { ScanCursor, type Decoder } from "./scan-cursor.js";
import type { Place, Scanner } from "./scanner.js";

/** What a look at the file found. `body` is the first record's place, left out if there is none. */
export type Survey<Layout extends Json> = { readonly layout: Layout; readonly body?: Place };

/** A text format whose records a `Scanner` finds. */
export interface ScannedFormat<Item, Value, Layout extends Json> {
  /** True if each line is a record, so that the file can be split between any two. */
  readonly lineByLine: boolean;
  encoding(context: PlanContext): Promise<string | undefined> | string | undefined;
  survey(input: ScanInput): Promise<Survey<Layout>>;
  scanner(input: ScanInput, from: Place, layout: Layout): Promise<Scanner> | Scanner;
  decoder(input: ScanInput, layout: Layout): Decoder<Item, Value>;
}

type Spec<Layout> = { readonly text: TextPlan; readonly layout: Layout; readonly start: Place; readonly end: number };

/** Planning that got as far as splitting. Any other checkpoint is `planText`'s. */
type Splitting<Layout extends Json> = {
  readonly text: TextPlan;
  readonly survey: Survey<Layout>;
  readonly split: Json;
};

export async function openScanInput(context: ChunkContext, text: TextPlan, tuning: Tuning): Promise<ScanInput> {
  const file = await openText(context, text);
  return { file, tuning, location: file.location, maxRecordBytes: tuning.maxRecordBytes };
}

export function scanReader<Item, Value, Layout extends Json>(
  location: string,
  format: ScannedFormat<Item, Value, Layout>,
  tuning: Tuning,
): Reader<Item, Spec<Layout>, Place> {
  return {
    async *plan(context): AsyncGenerator<PlanUpdate<Spec<Layout>>> {
      const saved = context.resumeFrom as Partial<Splitting<Layout>> | undefined;
      const resumed = saved?.split === undefined ? undefined : (saved as Splitting<Layout>);
      const text =
        resumed?.text ?? (yield* planText(context, location, { encoding: await format.encoding(context) }, tuning));
      const input = await openScanInput(context, text, tuning);
      const survey = resumed?.survey ?? (await format.survey(input));
      const { layout, body } = survey;
      if (!body) {
        yield { parts: [] };
        return;
      }
      const lanes = format.lineByLine ? context.lanes : 1;
      const updates = splitRanges(linesOf(input), body, { ...context, lanes, resumeFrom: resumed?.split });
      for await (const { ranges, resumeFrom: split } of updates) {
        const parts = ranges.map((range) => ({
          spec: { text, layout, ...range },
          ...describeRange(location, range, body),
        }));
        yield split ? { parts, resumeFrom: { text, survey, split } } : { parts };
      }
    },

    async open(context, { text, layout, start, end }, position = start): Promise<ScanCursor<Item, Value>> {
      const input = await openScanInput(context, text, tuning);
      const queue = new RecordQueue(input, await format.scanner(input, position, layout), position, end);
      return new ScanCursor(queue, format.decoder(input, layout), input.location, start.offset);
    },
  };
}

function linesOf(input: ScanInput): Parameters<typeof splitRanges>[0] {
  return {
    size: input.file.size,
    planStepBytes: input.tuning.planStepBytes,
    openFeed(at) {
      const queue = new RecordQueue(input, new LineScanner(input, at), at);
      return { tokenizer: queue, fill: () => queue.fill(), close: () => queue.close() };
    },
  };
}
