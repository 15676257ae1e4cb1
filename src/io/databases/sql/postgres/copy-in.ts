import type { Duplex } from "node:stream";
import type { Client, Connection, Submittable } from "pg";

/** The part of pg's connection that its types leave out. */
interface CopyConnection {
  readonly stream: Duplex;
  query(sql: string): void;
  endCopyFrom(): void;
  sendCopyFail(reason: string): void;
}

const COPY_DATA = 0x64;

/**
 * Runs SQL that ends in a COPY FROM STDIN, and gives how many rows went in.
 *
 * The data follows the statement at once, which the protocol allows: a server that refuses the statement drops it.
 * A stream would wait for the server's go-ahead, and so for the event loop, which is about to parse the next chunk;
 * the server would sit idle for just the time in which it should work.
 */
export function copyIn(client: Client, sql: string, pieces: Iterable<Buffer>): Promise<number> {
  return new Promise((resolve, reject) => {
    let copied = 0;
    let ownError: Error | undefined;
    const query = {
      submit(connection: Connection): void {
        const wire = connection as unknown as CopyConnection;
        wire.query(sql);
        try {
          for (const piece of pieces) send(wire.stream, piece);
          wire.endCopyFrom();
        } catch (error) {
          ownError = error as Error;
          wire.sendCopyFail("chunkline refused a value");
        }
      },
      handleCopyInResponse(): void {},
      handleRowDescription(): void {},
      handleDataRow(): void {},
      handleCommandComplete({ text }: { text: string }): void {
        if (text.startsWith("COPY ")) copied = Number(text.slice("COPY ".length));
      },
      handleReadyForQuery: (): void => resolve(copied),
      handleError: (error: Error): void => reject(ownError ?? error),
    };
    client.query<Submittable>(query);
  });
}

function send(stream: Duplex, piece: Buffer): void {
  const header = Buffer.allocUnsafe(5);
  header[0] = COPY_DATA;
  header.writeInt32BE(4 + piece.length, 1);
  stream.cork();
  stream.write(header);
  stream.write(piece);
  stream.uncork();
}
