import type { Connection } from "./connection.js";

/**
 * A connection's transaction. It needs no BEGIN, since autocommit stays off from one to the next, and its first attempt
 * needs no savepoint. A chunk's first INSERT therefore leaves at once, and two round trips are saved.
 */
export class Transaction {
  inTransaction = false;
  private autocommits = true;
  private isUntouched = true;
  private depth = 0;

  constructor(readonly connection: Connection) {}

  get isLost(): boolean {
    return this.connection.isLost;
  }

  get serverInTransaction(): boolean {
    return this.connection.serverInTransaction;
  }

  async hasOpenTransaction(): Promise<boolean> {
    // Neither rows nor an error come with the status.
    await this.connection.run("DO 0").catch(() => undefined);
    return this.serverInTransaction;
  }

  async begin(): Promise<void> {
    await this.setAutocommit(false);
    this.inTransaction = true;
    this.isUntouched = true;
  }

  /** The connection, ready for a statement: inside the transaction if it is open, and on its own otherwise. */
  async use(): Promise<Connection> {
    if (!this.inTransaction) await this.setAutocommit(true);
    this.isUntouched = false;
    return this.connection;
  }

  async attempt<T>(work: () => Promise<T>): Promise<T> {
    const savepoint = this.isUntouched ? undefined : `attempt_${this.depth}`;
    // It replaces the last one of that name, so none needs releasing.
    if (savepoint) await this.connection.run(`SAVEPOINT ${savepoint}`);
    this.depth++;
    try {
      return await work();
    } catch (error) {
      // If the transaction is gone, the next statement says so, and nothing of it can be committed.
      await this.undo(savepoint ? `ROLLBACK TO ${savepoint}` : "ROLLBACK");
      throw error;
    } finally {
      this.depth--;
    }
  }

  async commit(): Promise<void> {
    await this.connection.run("COMMIT");
    this.inTransaction = false;
  }

  async rollback(): Promise<void> {
    if (this.inTransaction || this.serverInTransaction) await this.undo("ROLLBACK");
    this.inTransaction = this.connection.serverInTransaction = false;
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async undo(sql: string): Promise<void> {
    await this.connection.run(sql).catch(() => this.connection.destroy());
  }

  private async setAutocommit(on: boolean): Promise<void> {
    if (this.autocommits !== on) await this.connection.run(`SET autocommit = ${Number(on)}`);
    this.autocommits = on;
  }
}
