import { isBadRecord } from "../../../core/errors.js";
import type { Batch, Cursor, ReadReject, RecordSource } from "../../../core/model/reader.js";
import { MAX_COLUMNS } from "../../limits.js";
import { sourceRow, type RecordPlan } from "../../schema/record-plan.js";
import { counted } from "../../schema/messages.js";
import type { Mark } from "../../input/split-ranges.js";
import type { RecordFeed } from "./record-feed.js";
import { Tokenizer, type Syntax } from "./tokenizer.js";

export type Table = {
  readonly records: RecordPlan;
  readonly columns: readonly string[];
  /** The cells in a row: one for each column, and an empty one for each trailing delimiter. */
  readonly width: number;
};

export class CsvCursor<Item> implements Cursor<Item, Mark> {
  constructor(
    private readonly feed: RecordFeed,
    private readonly table: Table,
    private readonly convert: (cells: readonly string[]) => Item,
    private readonly partStart: number,
  ) {}

  async read(count: number): Promise<Batch<Item, Mark>> {
    const { tokenizer, syntax } = this.feed;
    const items: Item[] = [];
    const rejects: ReadReject[] = [];
    const from = tokenizer.mark;
    const bytes = [tokenizer.unread];

    // Looking for the start of one more record tells whether this batch is the last.
    while (!(this.take(count, items, rejects) && tokenizer.seekRecord()) && !tokenizer.ended) {
      bytes.push(...(await this.feed.fill()));
    }

    const done = !tokenizer.seekRecord();
    const position = tokenizer.mark;
    let sources: RecordSource[] | undefined;
    return {
      items,
      rejects,
      position,
      done,
      progress: position.offset - this.partStart,
      source: (index) => (sources ??= itemSources(syntax, this.table, from, bytes, count, rejects))[index] ?? {},
    };
  }

  close(): Promise<void> {
    return this.feed.close();
  }

  /** Converts the records at hand. Gives true once there are `count`. */
  private take(count: number, items: Item[], rejects: ReadReject[]): boolean {
    const { table, convert } = this;
    const { columns } = table;
    const { tokenizer, syntax } = this.feed;
    const reject = (reason: string, column?: string): void => {
      rejects.push({ index: items.length + rejects.length, ...sourceOf(syntax, table, tokenizer), column, reason });
    };

    while (items.length + rejects.length < count) {
      if (!tokenizer.next(MAX_COLUMNS)) return false;
      const { fault, cellCount } = tokenizer;
      if (fault) reject(fault.reason, columns[fault.cell]);
      else if ((cellCount !== columns.length || cellCount !== table.width) && !fitsWithPadding(table, tokenizer)) {
        reject(widthComplaint(table, cellCount));
      } else {
        try {
          items.push(convert(tokenizer.cells));
        } catch (error) {
          if (!isBadRecord(error)) throw error;
          reject(error.message, error.column);
        }
      }
    }
    return true;
  }
}

/** Where rows end in a delimiter, one that ends so but is narrower has lost a cell. */
function fitsWithPadding({ columns, width }: Table, { cells, cellCount }: Tokenizer): boolean {
  if (cellCount < columns.length || cellCount > width) return false;
  if (cellCount < width && cells[cellCount - 1] === "") return false;
  for (let at = columns.length; at < cellCount; at++) if (cells[at]?.trim()) return false;
  return true;
}

function widthComplaint({ columns, width }: Table, cellCount: number): string {
  const trailing = width > columns.length ? ", and the other rows have only a trailing delimiter after that many" : "";
  return `the row has ${counted(cellCount, "cell")}, but the header has ${columns.length}${trailing}`;
}

function sourceOf({ location }: Syntax, table: Table, tokenizer: Tokenizer): RecordSource {
  const { fault, cells, cellCount, recordLine, raw } = tokenizer;
  const kept = fitsWithPadding(table, tokenizer) ? table.columns.length : cellCount;
  const row = sourceRow(table.columns, fault || kept > MAX_COLUMNS ? undefined : cells.slice(0, kept), table.records);
  return { file: location, line: recordLine, raw, row };
}

/** Scans a batch's bytes again, so that only a batch with a late reject pays for knowing where its items came from. */
function itemSources(
  syntax: Syntax,
  table: Table,
  from: Mark,
  bytes: readonly Buffer[],
  count: number,
  rejects: readonly ReadReject[],
): RecordSource[] {
  const tokenizer = new Tokenizer(syntax, from);
  tokenizer.push(bytes, true);
  const rejected = new Set(rejects.map(({ index }) => index));
  const sources: RecordSource[] = [];
  for (let index = 0; index < count && tokenizer.next(MAX_COLUMNS); index++) {
    if (!rejected.has(index)) sources.push(sourceOf(syntax, table, tokenizer));
  }
  return sources;
}
