import type { Socket } from "node:net";
import type { Connection as CallbackConnection } from "mysql2";
import type * as Mysql from "mysql2/promise";
import { BadRecordError, FatalError, isTransient, TransientError } from "../../../../core/errors.js";
import type { QueryResult, SqlRow } from "../driver.js";
import { bindValues } from "../values/refusal.js";
import { type BulkOutcome, executeBulk } from "./bulk-command.js";
import { asText, dateTime } from "./column-values.js";
import { isRecordError, classify, DUPLICATE_KEY, type Failure } from "./errors.js";
import { readValues, typesOf } from "./read-values.js";
import { exactSize } from "./statements.js";

/** For a command's header, and what the server adds in counting. */
const PACKET_MARGIN = 128;
/** The server's limit, 16,382 by default, is for all its connections together. */
export const MAX_PREPARED_STATEMENTS = 40;
const MAX_BULK_STATEMENTS = 10;
const SERVER_STATUS_IN_TRANS = 1;
const dateText = dateTime(6);

export interface Outcome extends QueryResult {
  readonly warnings: number;
}

/** With what mysql2's types leave out. */
type Prepared = Mysql.PreparedStatementInfo & { statement: { id: number; parameters: unknown[] } };

export interface ServerLimits {
  /** max_allowed_packet. */
  readonly packetBytes: number;
  /** How many of a statement's warnings the server keeps. */
  readonly warnings: number;
  /** Whether `executeBulk` may be used. */
  readonly takesBulk: boolean;
}

/** One connection, from its opening to its loss. Every error that it throws is classified. */
export class Connection {
  isLost = false;
  /** As of the last reply without rows. */
  serverInTransaction = false;
  limits: ServerLimits = { packetBytes: Infinity, warnings: 0, takesBulk: false };
  private readonly placeholders = new Map<string, number>();
  private readonly bulkStatements = new Map<string, Prepared>();

  constructor(
    private readonly mysql: Pick<typeof Mysql, "TypedParameter">,
    private readonly client: Mysql.Connection,
    private readonly socket: Socket,
    private readonly place: string,
  ) {
    // This is how an idle connection's end arrives.
    client.on("error", () => this.destroy());
  }

  get maxValueBytes(): number {
    return this.limits.packetBytes - PACKET_MARGIN;
  }

  /** Runs a statement that has no values, in one round trip. */
  run(sql: string): Promise<Outcome> {
    return this.outcomeOf(() => this.client.query(sql));
  }

  /** Prepares a statement, once, and runs it with values that are ready to bind. */
  execute(sql: string, values: unknown[]): Promise<Outcome> {
    return this.outcomeOf(() => this.client.execute(sql, values as Mysql.ExecuteValues));
  }

  /** Prepares a statement, once, and runs it for each row of a bulk packet, in one round trip. */
  async executeBulk(sql: string, packet: Buffer): Promise<BulkOutcome> {
    const { statement } = this.bulkStatements.get(sql) ?? (await this.prepareBulk(sql));
    const { changed, warnings } = await this.replyTo(() => executeBulk(this.core, statement.id, packet));
    if (warnings === 0) return { changed, warnings };
    // The reply also counts warnings inside triggers, which the server drops for any statement.
    const [kept] = (await this.run("SELECT @@warning_count AS warnings")).rows;
    return { changed, warnings: Number(kept?.warnings) };
  }

  /** Runs a statement with values whose columns are not known. */
  async query(sql: string, given: readonly unknown[]): Promise<Outcome> {
    return this.execute(sql, await this.parametersOf(sql, given));
  }

  /** A query's rows, `size` at a time. The socket is paused while they wait. */
  async *stream(sql: string, given: readonly unknown[], size: number): AsyncGenerator<SqlRow[]> {
    const values = await this.parametersOf(sql, given);
    // Only the connection behind the promises can stream.
    const connection = this.core;
    const source = connection.execute(sql, values as Mysql.ExecuteValues).stream({ highWaterMark: size });
    let fields: Mysql.FieldPacket[] = [];
    let rows: SqlRow[] = [];
    const fail = (error: Error): void => void source.destroy(error);
    source.once("fields", (received: Mysql.FieldPacket[]) => (fields = received));
    // A lost connection is told to the connection alone.
    connection.on("error", fail);
    try {
      for await (const row of source) {
        if (rows.push(row as SqlRow) < size) continue;
        yield readValues(rows, fields);
        rows = [];
      }
    } catch (failure) {
      throw classify(failure as Failure, this.place);
    } finally {
      connection.off("error", fail);
      // Nothing else stops the rest of a result from coming.
      if (!source.readableEnded) this.destroy();
    }
    if (rows.length > 0) yield readValues(rows, fields);
  }

  private get core(): CallbackConnection {
    return (this.client as unknown as { connection: CallbackConnection }).connection;
  }

  private prepare(sql: string): Promise<Prepared> {
    return this.replyTo(() => this.client.prepare(sql) as Promise<Prepared>);
  }

  private async prepareBulk(sql: string): Promise<Prepared> {
    const prepared = await this.prepare(sql);
    this.bulkStatements.set(sql, prepared);
    if (this.bulkStatements.size > MAX_BULK_STATEMENTS) {
      const [oldestSql, oldest] = this.bulkStatements.entries().next().value!;
      this.bulkStatements.delete(oldestSql);
      await oldest.close();
    }
    return prepared;
  }

  private async parametersOf(sql: string, given: readonly unknown[]): Promise<unknown[]> {
    const wanted = this.placeholders.get(sql) ?? (await this.countPlaceholders(sql));
    // The server cannot tell, and would read the values out of step.
    if (wanted !== given.length) {
      throw new FatalError(
        `the statement has ${wanted} placeholder(s) and ${given.length} value(s); give one for each ?`,
      );
    }
    const values = bindValues(given, (value) => this.parameterOf(value));
    this.checkSize(values);
    return values;
  }

  private async countPlaceholders(sql: string): Promise<number> {
    const prepared = await this.prepare(sql);
    const { length } = prepared.statement.parameters;
    await prepared.close();
    if (this.placeholders.size >= MAX_PREPARED_STATEMENTS) this.placeholders.clear();
    this.placeholders.set(sql, length);
    return length;
  }

  /** The server would answer a larger packet by hanging up, and every retry would end alike. */
  checkSize(values: readonly unknown[]): void {
    const size = exactSize(values);
    if (size <= this.maxValueBytes) return;
    throw new BadRecordError(
      `the record takes ${size} bytes, and the server's max_allowed_packet is ${this.limits.packetBytes}; ` +
        "raise that, or shorten the record in process",
    );
  }

  /** Throws if the last statement changed or dropped a value and only warned. Gives its duplicate keys. */
  async checkWarnings(count: number): Promise<Failure[]> {
    if (count === 0) return [];
    const { rows } = await this.run("SHOW WARNINGS");
    const warnings = rows.map((row) => ({ errno: Number(row.Code), message: String(row.Message) }));
    const isDuplicate = ({ errno }: { errno: number }): boolean => DUPLICATE_KEY.includes(errno);
    const refusal = warnings.find((warning) => isRecordError(warning) && !isDuplicate(warning));
    if (refusal) throw classify(refusal, this.place);
    if (warnings.length >= count) return warnings.filter(isDuplicate);
    throw new FatalError(
      `${this.place} listed ${warnings.length} of ${count} warnings, and the rest may tell of a changed value; ` +
        "raise its max_error_count",
    );
  }

  async close(): Promise<void> {
    if (!this.isLost) await this.client.end().catch(() => this.destroy());
    this.isLost = true;
  }

  destroy(): void {
    this.isLost = true;
    this.client.destroy();
    // mysql2 only ends it, and would wait for a peer that may be gone.
    this.socket.destroy();
  }

  private parameterOf(value: unknown): unknown {
    if (value === null || value === undefined) return null;
    if (value instanceof Uint8Array || typeof value === "boolean") return value;
    if (value instanceof Date) return dateText(value);
    // Left to mysql2, an integer would go as a float or as text, and be compared and added as a float.
    const { LONGLONG, NEWDECIMAL } = this.mysql.TypedParameter;
    if (typeof value === "bigint") return BigInt.asIntN(64, value) === value ? LONGLONG(value) : NEWDECIMAL(`${value}`);
    if (typeof value !== "number") return asText(value);
    if (!Number.isFinite(value)) throw new RangeError(`${value} is not a finite number`);
    return Number.isSafeInteger(value) ? LONGLONG(value) : value;
  }

  private async replyTo<T>(send: () => Promise<T>): Promise<T> {
    if (this.isLost) throw new TransientError(`lost the connection to ${this.place}`);
    try {
      return await send();
    } catch (failure) {
      const error = classify(failure as Failure, this.place);
      // A deadlock has ended the transaction unseen, and after a failover only a new connection finds the primary.
      if ((failure as Failure).fatal || isTransient(error)) this.destroy();
      throw error;
    }
  }

  private async outcomeOf(send: () => Promise<[Mysql.QueryResult, Mysql.FieldPacket[]]>): Promise<Outcome> {
    const [result, fields] = await this.replyTo(send);
    if (!Array.isArray(result)) {
      const { affectedRows, warningStatus, serverStatus } = result as Mysql.ResultSetHeader;
      this.serverInTransaction = (serverStatus & SERVER_STATUS_IN_TRANS) !== 0;
      return { rows: [], changed: affectedRows, warnings: warningStatus };
    }
    // A procedure gives each of its results, and then a status.
    const first = Array.isArray(result[0]) ? [result[0], fields[0]] : [result, fields];
    const [rows, columns] = first as [SqlRow[], Mysql.FieldPacket[]];
    return { rows: readValues(rows, columns), types: typesOf(columns), changed: 0, warnings: 0 };
  }
}
