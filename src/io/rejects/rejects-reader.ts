// Converts the records of a file of rejects with the job's own options. Such a file is one part, and resumes by count.
import { BadRecordError } from "../../core/errors.js";
import { isPlainObject, type Json } from "../../core/json.js";
import type { ChunkContext } from "../../core/model/context.js";
import type { Cursor, PlanContext, Reader, RecordSource, SourceRow } from "../../core/model/reader.js";
import { textHead } from "../input/text-input.js";
import type { Cell } from "../schema/cell.js";
import type { RecordOptions } from "../schema/record-options.js";
import {
  keyedConverter,
  keyedSourceRow,
  planKeyedRecords,
  planRecords,
  rowConverter,
  sourceRow,
  type KeyedPlan,
  type RecordPlan,
} from "../schema/record-plan.js";
import { rejectsDelimiter } from "../schema/reject-markers.js";
import { convertBatch } from "../schema/typed-records.js";
import { readRejectsTable, type RejectsTable, type Restored } from "./rejects-table.js";

type RejectsSpec = {
  readonly rejectsFile: { readonly delimiter: string; readonly stagingFolder: string };
} & ({ readonly rows: RecordPlan } | { readonly keyed: KeyedPlan });

const HEAD_BYTES = 128;

/** Lets a reader of any format or dialect take back its own rejects, as `chunkline rejects --csv` gives them. */
export function orRejectsFile<Item>(location: string, options: RecordOptions, reader: Reader<Item>): Reader<Item> {
  return {
    async *plan(context) {
      const file = context.resumeFrom === undefined ? await context.openInput(location) : undefined;
      const delimiter = file && rejectsDelimiter(await textHead(file, HEAD_BYTES));
      if (!delimiter) {
        yield* reader.plan?.(context) ?? [{ parts: [{ spec: null }] }];
        return;
      }
      yield { parts: [{ name: location, spec: await planRejects(context, location, delimiter, options) }] };
    },
    async open(context, spec, position) {
      if (!isRejectsSpec(spec)) return reader.open(context, spec, position);
      return openRejects<Item>(context, location, options as RecordOptions<Item>, spec, position as number | undefined);
    },
  };
}

function isRejectsSpec(spec: Json): spec is RejectsSpec {
  return isPlainObject(spec) && "rejectsFile" in spec;
}

async function planRejects(
  context: PlanContext,
  location: string,
  delimiter: string,
  options: RecordOptions,
): Promise<RejectsSpec> {
  const { place, columns, notes, batches } = await readRejectsTable(context, location, delimiter);
  const { conventions, keyed } = notes;
  const rejectsFile = { delimiter, stagingFolder: context.stagingFolder };
  async function* values<Value>(): AsyncGenerator<Value[]> {
    for await (const batch of batches) yield batch.flatMap(({ value, problem }) => (problem ? [] : [value as Value]));
  }
  return keyed
    ? {
        rejectsFile,
        keyed: await planKeyedRecords({ place, conventions, textOnly: keyed === "text" }, options, values<Cell>()),
      }
    : { rejectsFile, rows: await planRecords({ place, columns, conventions }, options, values<Cell[]>()) };
}

async function openRejects<Item>(
  context: ChunkContext,
  location: string,
  options: RecordOptions<Item>,
  spec: RejectsSpec,
  position = 0,
): Promise<Cursor<Item, number>> {
  const { delimiter, stagingFolder } = spec.rejectsFile;
  const planContext = { ...context, stagingFolder, lanes: 1, chunkSize: 1_000, resumeFrom: undefined };
  const table = await readRejectsTable(planContext, location, delimiter);
  if ("keyed" in spec) {
    const rowOf = (value: Cell): SourceRow => keyedSourceRow(value, spec.keyed);
    return rejectsCursor(table, position, keyedConverter(spec.keyed, options), rowOf);
  }
  const convert = rowConverter(spec.rows, options);
  const rowOf = (value: Cell): SourceRow => sourceRow(table.columns, value as Cell[] | undefined, spec.rows);
  return rejectsCursor(table, position, (value) => convert(value as Cell[]), rowOf);
}

function rejectsCursor<Item>(
  { place, batches }: RejectsTable,
  position: number,
  convert: (value: Cell) => Item,
  rowOf: (value: Cell) => SourceRow,
): Cursor<Item, number> {
  let waiting: Restored[] = [];
  let toSkip = position;
  const sourceOf = ({ line, raw, value }: Restored): RecordSource => ({ file: place, line, raw, row: rowOf(value) });
  const itemOf = ({ value, problem }: Restored): Item => {
    if (problem) throw new BadRecordError(problem);
    return convert(value);
  };
  return {
    async read(count) {
      // A record is left waiting, if there is one more.
      while (waiting.length <= count) {
        const next = await batches.next();
        if (next.done) break;
        waiting = waiting.concat(next.value.slice(toSkip));
        toSkip = Math.max(0, toSkip - next.value.length);
      }
      const records = waiting.splice(0, count);
      const batch = convertBatch(records, itemOf, sourceOf);
      position += records.length;
      return { ...batch, position, done: waiting.length === 0 };
    },
    close: async () => void (await batches.return(undefined)),
  };
}
