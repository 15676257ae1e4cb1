import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import { FatalError } from "../../core/errors.js";
import type { Json } from "../../core/json.js";
import type { CompleteContext, StagedPartition } from "../../core/model/writer.js";
import type { JoinPiece, ListedFile } from "../../core/ports/storage.js";

const PLACEHOLDER = "{partition}";

/** What turns staged records into a whole file. */
export interface Layout {
  readonly head?: string;
  /** Ends the file of these partitions. It may depend on all of their pieces, as an index does. */
  tail?(partitions: readonly StagedPartition[]): string | Promise<string | Buffer>;
  /** How many bytes of each record separate it from the one before, and so are left off a file's first. */
  readonly separatorBytes?: number;
  /** For a partition whose pieces do not fit the head as they are: gives the text that does. */
  refit?(partition: StagedPartition): ((text: string) => string) | undefined;
}

/** How the pieces of an output are stored. */
export interface Compression {
  compress(content: Buffer): Promise<Buffer>;
  decompress(piece: Buffer): Promise<Buffer>;
}

/** Each piece is a gzip member of its own. Members end to end are one valid gzip file (RFC 1952, 2.2). */
export function compression(isGzip: boolean): Compression {
  const unchanged = (content: Buffer): Promise<Buffer> => Promise.resolve(content);
  return { compress: isGzip ? promisify(gzip) : unchanged, decompress: isGzip ? promisify(gunzip) : unchanged };
}

type Progress = {
  /** How many pieces are refitted, and how many files published. */
  readonly refitted: number;
  readonly files: number;
  /** Of the next file. */
  readonly join?: Json;
};

/** Joins what was staged into one file, or one for each partition. Gives false if it is to be called again. */
export function publishFiles(
  context: CompleteContext,
  location: string,
  layout: Layout,
  codec: Compression,
): Promise<boolean> {
  return new Publication(context, layout, codec).publish(location);
}

class Publication {
  private progress: Progress;

  constructor(
    private readonly context: CompleteContext,
    private readonly layout: Layout,
    private readonly codec: Compression,
  ) {
    this.progress = (context.saved as Progress | undefined) ?? { refitted: 0, files: 0 };
  }

  async publish(location: string): Promise<boolean> {
    const { context } = this;
    if (!(await this.refitPieces())) return this.pause();
    const groups = location.includes(PLACEHOLDER) ? context.partitions.map((one) => [one]) : [context.partitions];
    for (const group of groups.slice(this.progress.files)) {
      const to = location.replaceAll(PLACEHOLDER, String(group[0]!.index + 1).padStart(5, "0"));
      const joined = await context.storage.join(to, this.piecesOfFile(group), {
        saved: this.progress.join,
        save: (join) => context.save({ ...this.progress, join }),
        timeIsUp: () => context.timeIsUp(),
      });
      if (!joined) return false;
      this.progress = { refitted: this.progress.refitted, files: this.progress.files + 1 };
      if (this.progress.files < groups.length && context.timeIsUp()) return this.pause();
    }
    return true;
  }

  private async pause(): Promise<false> {
    await this.context.save(this.progress);
    return false;
  }

  /** Writes copies, so that it is safe to repeat. */
  private async refitPieces(): Promise<boolean> {
    let seen = 0;
    for (const partition of this.context.partitions) {
      const refit = this.layout.refit?.(partition);
      if (!refit) continue;
      for await (const { location } of partition.pieces()) {
        if (++seen <= this.progress.refitted) continue;
        const text = refit((await this.load(location)).toString());
        await this.context.storage.put(refittedAt(location), await this.codec.compress(Buffer.from(text)));
        this.progress = { ...this.progress, refitted: seen };
        if (this.context.timeIsUp()) return false;
      }
    }
    return true;
  }

  private async *piecesOfFile(partitions: readonly StagedPartition[]): AsyncGenerator<JoinPiece> {
    const { head = "", separatorBytes = 0 } = this.layout;
    // Even an empty head, since a gzip file needs one member.
    yield await this.codec.compress(Buffer.from(head));
    let mustTrim = separatorBytes > 0;
    for (const partition of partitions) {
      for await (const piece of this.piecesOf(partition)) {
        yield mustTrim ? await this.codec.compress((await this.load(piece.location)).subarray(separatorBytes)) : piece;
        mustTrim = false;
      }
    }
    const tail = await this.layout.tail?.(partitions);
    if (tail !== undefined) yield await this.codec.compress(Buffer.from(tail));
  }

  private async *piecesOf(partition: StagedPartition): AsyncGenerator<ListedFile> {
    if (!this.layout.refit?.(partition)) {
      yield* partition.pieces();
      return;
    }
    let copies: Map<string, ListedFile> | undefined;
    for await (const { location } of partition.pieces()) {
      const copy = refittedAt(location);
      if (!copies) {
        copies = new Map();
        for await (const file of this.context.storage.list(copy.replace(LAST_NAME, "")))
          copies.set(file.location, file);
      }
      yield copies.get(copy) ?? gone(copy);
    }
  }

  private async load(location: string): Promise<Buffer> {
    return this.codec.decompress((await this.context.storage.get(location)) ?? gone(location));
  }
}

const LAST_NAME = /[/\\][^/\\]+$/;

/** In a folder beside the piece's own, which goes when the step's staging does. */
function refittedAt(location: string): string {
  return location.replace(LAST_NAME, "-refitted$&");
}

function gone(location: string): never {
  throw new FatalError(`${location} was staged, and is gone; run with --start-over`);
}
