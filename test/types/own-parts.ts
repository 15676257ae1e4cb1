// A reader and a writer of one's own, with each helper's types named from the package's exports.
import {
  csvReader,
  defineJob,
  FatalError,
  InputChangedError,
  SkipLimitError,
  type Batch,
  type CompleteContext,
  type CsvReaderOptions,
  type Cursor,
  type FileInfo,
  type JoinPiece,
  type Json,
  type Logger,
  type Part,
  type ReadReject,
  type Reader,
  type RecordSource,
  type StagedPartition,
  type Storage,
  type WriteResult,
  type Writer,
} from "chunkline";
import { sqlWriter, type SqlWriterOptions } from "chunkline/sql";

const WIDTH = 8;

async function partOf(storage: Storage, log: Logger, location: string): Promise<Part<FileInfo>> {
  const file = await storage.stat(location);
  if (!file) throw new FatalError(`${location} is missing`);
  log.info(`found ${location}`);
  return { spec: file, name: location, size: file.size };
}

function cursorAt(storage: Storage, file: FileInfo, offset: number): Cursor<number, number> {
  return {
    async read(count): Promise<Batch<number, number>> {
      const bytes = await storage.read(file, offset, offset + count * WIDTH);
      const items = Array.from({ length: Math.floor(bytes.length / WIDTH) }, (_, n) => bytes.readDoubleLE(n * WIDTH));
      const rejects: ReadReject[] = bytes.length % WIDTH ? [{ index: items.length, reason: "is cut short" }] : [];
      offset += bytes.length;
      const source = (): RecordSource => ({ file: file.location });
      return { items, rejects, position: offset, done: offset >= file.size, source };
    },
  };
}

const doublesReader = (location: string): Reader<number, FileInfo, number> => ({
  async *plan({ storage, log }) {
    yield { parts: [await partOf(storage, log, location)] };
  },
  open: ({ storage }, file, offset = 0) => cursorAt(storage, file, offset),
});

async function* piecesOf(header: Json, partitions: readonly StagedPartition[]): AsyncIterable<JoinPiece> {
  yield Buffer.from(`${JSON.stringify(header)}\n`);
  for (const partition of partitions) yield* partition.pieces();
}

const linesWriter = (location: string): Writer<number> => ({
  target: () => location,
  write(items, { stage }): WriteResult {
    stage(Buffer.from(`${items.join("\n")}\n`));
    return { filtered: 0 };
  },
  complete: (context: CompleteContext) =>
    context.storage.join(location, piecesOf({ job: context.job }, context.partitions), context),
});

export const semicolonReader = <Item>(location: string, options: CsvReaderOptions<Item>): Reader<Item> =>
  csvReader(location, { delimiter: ";", ...options });
export const loggedWriter = <Item>(options: SqlWriterOptions<Item>): Writer<Item> => sqlWriter(options);

export default defineJob("own", { errors: { BAD_INPUT: [SkipLimitError, InputChangedError] } }).chunk("copy", {
  reader: () => doublesReader("in.bin"),
  writer: () => linesWriter("out.txt"),
});
