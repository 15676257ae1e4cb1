import type { InputFile } from "../../../core/model/context.js";
import { MAX_COLUMNS } from "../../limits.js";
import { moreBlocks, readBlocks, type Blocks } from "../../input/read-blocks.js";
import type { Mark } from "../../input/split-ranges.js";
import type { Tuning } from "../../input/tuning.js";
import { Tokenizer, type Dialect, type Syntax } from "./tokenizer.js";

const ROWS_PER_BATCH = 250;

/** A file, and how to cut it into records. */
export interface CsvInput {
  readonly file: InputFile;
  readonly dialect: Dialect;
  readonly tuning: Tuning;
}

/** Keeps a tokenizer supplied from a stretch of a file. */
export class RecordFeed {
  readonly syntax: Syntax;
  readonly tokenizer: Tokenizer;
  private readonly blocks: Blocks;

  constructor({ file, dialect, tuning }: CsvInput, from: Mark, end: number) {
    this.syntax = { ...dialect, location: file.location, maxRecordBytes: tuning.maxRecordBytes };
    this.tokenizer = new Tokenizer(this.syntax, from);
    this.blocks = readBlocks(file, from.offset, end, tuning);
  }

  /** Pushes more bytes, and gives them. */
  async fill(): Promise<Buffer[]> {
    const { added, last } = await moreBlocks(this.blocks, this.tokenizer.unread.length);
    this.tokenizer.push(added, last);
    return added;
  }

  async close(): Promise<void> {
    await this.blocks.return();
  }
}

/** A record as it stands. With a fault, its one cell is its raw text. */
export interface Row {
  readonly start: Mark;
  readonly cells: string[];
  readonly fault?: string;
}

/** The rows from a place to the end of the file, in batches. It suits planning and previews, not the hot path. */
export async function* readRows(input: CsvInput, from: Mark): AsyncGenerator<Row[]> {
  const feed = new RecordFeed(input, from, input.file.size);
  const { tokenizer } = feed;
  try {
    do {
      await feed.fill();
      const rows: Row[] = [];
      while (tokenizer.seekRecord()) {
        const start = tokenizer.mark;
        if (!tokenizer.next(MAX_COLUMNS)) break;
        const { cells, cellCount } = tokenizer;
        const fault =
          cellCount > MAX_COLUMNS
            ? `it has ${cellCount} columns, and the limit is ${MAX_COLUMNS}`
            : tokenizer.fault?.reason;
        rows.push({ start, cells: fault ? [tokenizer.raw] : cells.slice(0, cellCount), fault });
        if (rows.length === ROWS_PER_BATCH) yield rows.splice(0);
      }
      if (rows.length > 0) yield rows;
    } while (!tokenizer.ended);
  } finally {
    await feed.close();
  }
}
