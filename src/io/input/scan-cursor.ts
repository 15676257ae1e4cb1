import { BadRecordError, isBadRecord } from "../../core/errors.js";
import type { Batch, Cursor, ReadReject, RecordSource, SourceRow } from "../../core/model/reader.js";
import type { RecordQueue } from "./record-queue.js";
import type { Place, Scanned } from "./scanner.js";

/** Takes a record apart, or throws a `BadRecordError`. */
export type Parse<Value> = (record: Scanned) => Value;

export interface Decoder<Item, Value> {
  readonly parse: Parse<Value>;
  readonly convert: (value: Value) => Item;
  /** `value` is undefined for a record that could not be taken apart. */
  readonly row: (value: Value | undefined) => SourceRow;
}

export function tryParse<Value>(parse: Parse<Value>, record: Scanned): { value?: Value; reason?: string } {
  try {
    return record.fault ? { reason: record.fault } : { value: parse(record) };
  } catch (error) {
    if (!isBadRecord(error)) throw error;
    return { reason: error.message };
  }
}

/** The records that can be taken apart. */
export async function* parsedBatches<Value>(
  batches: AsyncIterable<readonly Scanned[]>,
  parse: Parse<Value>,
): AsyncGenerator<Value[]> {
  for await (const batch of batches) {
    yield batch.map((record) => tryParse(parse, record).value).filter((value) => value !== undefined);
  }
}

export class ScanCursor<Item, Value> implements Cursor<Item, Place> {
  constructor(
    private readonly queue: RecordQueue,
    private readonly decoder: Decoder<Item, Value>,
    private readonly file: string,
    private readonly partStart: number,
  ) {}

  async read(count: number): Promise<Batch<Item, Place>> {
    const { queue } = this;
    const { parse, convert } = this.decoder;
    const items: Item[] = [];
    const origins: Scanned[] = [];
    const rejects: ReadReject[] = [];
    for (let index = 0; index < count;) {
      const record = queue.next();
      if (!record) {
        if (queue.ended) break;
        await queue.fill();
        continue;
      }
      try {
        if (record.fault) throw new BadRecordError(record.fault);
        items.push(convert(parse(record)));
        origins.push(record);
      } catch (error) {
        if (!isBadRecord(error)) throw error;
        rejects.push({ index, ...this.sourceOf(record), column: error.column, reason: error.message });
      }
      index++;
    }
    const position = queue.mark;
    return {
      items,
      rejects,
      position,
      done: queue.ended && !queue.seekRecord(),
      progress: position.offset - this.partStart,
      source: (index) => (origins[index] ? this.sourceOf(origins[index]) : {}),
    };
  }

  close(): Promise<void> {
    return this.queue.close();
  }

  private sourceOf(record: Scanned): RecordSource {
    const { parse, row } = this.decoder;
    return { file: this.file, line: record.line, raw: record.raw, row: row(tryParse(parse, record).value) };
  }
}
