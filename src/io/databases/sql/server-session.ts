// What the sessions with PostgreSQL and MySQL share.
import { FatalError, isBadRecord } from "../../../core/errors.js";
import type { SqlSession } from "./driver.js";

export const CONNECT_TIMEOUT_MS = 15_000;
/** Under the 350 seconds after which a NAT gateway forgets an idle connection. */
export const KEEP_ALIVE_MS = 30_000;

/** Node's codes for a socket that failed, and that a retry may find working. */
export const NETWORK_ERROR = /^(?:ECONN\w+|EPIPE|ETIMEDOUT|E(?:HOST|NET)(?:UNREACH|DOWN)|EAI_AGAIN|EADDRNOTAVAIL)$/;

/** A value that a server refuses while a connection opens is one of the URL's settings, and no record's. */
export function openingError(error: unknown, place: string, cause = error): unknown {
  return isBadRecord(error) ? new FatalError(`${place}: ${error.message}; fix the connection's URL`, { cause }) : error;
}

interface ServerConnection extends Pick<
  SqlSession,
  "attempt" | "commit" | "rollback" | "close" | "hasOpenTransaction"
> {
  readonly isLost: boolean;
  readonly inTransaction: boolean;
  /** As the server last said. It also knows of a transaction that a statement began. */
  readonly serverInTransaction: boolean;
}

/** A session that outlives its connections. */
export abstract class ServerSession<Connection extends ServerConnection> {
  private reopening: Promise<Connection> | undefined;

  constructor(
    readonly place: string,
    protected connection: Connection,
    private readonly reopen: () => Promise<Connection>,
  ) {}

  get isLost(): boolean {
    return this.connection.isLost;
  }

  hasOpenTransaction(): Promise<boolean> {
    return this.connection.hasOpenTransaction();
  }

  attempt<T>(work: () => Promise<T>): Promise<T> {
    return this.connection.attempt(work);
  }

  commit(): Promise<void> {
    return this.connection.commit();
  }

  rollback(): Promise<void> {
    return this.connection.rollback();
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  /** A lost connection is replaced only between transactions, or half of one would commit by itself. */
  protected async live(): Promise<Connection> {
    const { isLost, inTransaction, serverInTransaction } = this.connection;
    if (!isLost || inTransaction || serverInTransaction) return this.connection;
    return (this.reopening ??= this.close()
      .then(this.reopen)
      .then((connection) => (this.connection = connection))
      .finally(() => (this.reopening = undefined)));
  }
}
