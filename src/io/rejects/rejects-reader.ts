// Converts the records of a file of rejects with the job's own options. Such a file is one part, and resumes by count.
import { isBadRecord } from "../../core/errors.js";
import { isPlainObject, type Json } from "../../core/json.js";
import type { ChunkContext } from "../../core/model/context.js";
import type {
  Batch,
  Cursor,
  PlanContext,
  Reader,
  ReadReject,
  RecordSource,
  SourceRow,
} from "../../core/model/reader.js";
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
    return new RejectsCursor(table, position, keyedConverter(spec.keyed, options), rowOf);
  }
  const convert = rowConverter(spec.rows, options);
  const rowOf = (value: Cell): SourceRow => sourceRow(table.columns, value as Cell[] | undefined, spec.rows);
  return new RejectsCursor(table, position, (value) => convert(value as Cell[]), rowOf);
}

class RejectsCursor<Item> implements Cursor<Item, number> {
  private waiting: Restored[] = [];
  private toSkip: number;

  constructor(
    private readonly table: RejectsTable,
    private position: number,
    private readonly convert: (value: Cell) => Item,
    private readonly rowOf: (value: Cell) => SourceRow,
  ) {
    this.toSkip = position;
  }

  async read(count: number): Promise<Batch<Item, number>> {
    const records = await this.take(count);
    const items: Item[] = [];
    const kept: Restored[] = [];
    const rejects: ReadReject[] = [];
    records.forEach((record, index) => {
      if (record.problem) return void rejects.push({ ...this.sourceOf(record), index, reason: record.problem });
      try {
        items.push(this.convert(record.value));
        kept.push(record);
      } catch (error) {
        if (!isBadRecord(error)) throw error;
        rejects.push({ ...this.sourceOf(record), index, column: error.column, reason: error.message });
      }
    });
    this.position += records.length;
    const done = this.waiting.length === 0;
    return { items, rejects, position: this.position, done, source: (index) => this.sourceOf(kept[index]!) };
  }

  async close(): Promise<void> {
    await this.table.batches.return(undefined);
  }

  /** Leaves a record waiting, if there is one more. */
  private async take(count: number): Promise<Restored[]> {
    while (this.waiting.length <= count) {
      const next = await this.table.batches.next();
      if (next.done) break;
      this.waiting = this.waiting.concat(next.value.slice(this.toSkip));
      this.toSkip = Math.max(0, this.toSkip - next.value.length);
    }
    return this.waiting.splice(0, count);
  }

  private sourceOf({ line, raw, value }: Restored): RecordSource {
    return { file: this.table.place, line, raw, row: this.rowOf(value) };
  }
}
