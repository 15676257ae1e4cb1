// Encodes a batch into packets for MariaDB's bulk command: each column's type once, and then row after row.
import type { RowBatch, SqlRow } from "../driver.js";
import { badValue } from "../values/refusal.js";
import { BulkBuffer } from "./bulk-buffer.js";
import { BULK_HEADER_BYTES } from "./bulk-command.js";
import { isExactDate, type MysqlColumn } from "./column-values.js";
import { bindRecord, boundNull, type Statement, type StatementLimits } from "./statements.js";

const [DOUBLE, LONGLONG, DATETIME, BLOB, VAR_STRING] = [5, 8, 12, 252, 253];
const [VALUE_FOLLOWS, IS_NULL] = [0, 1];
/** It keeps memory flat when records are large, and a packet in one piece. */
const MAX_PACKET_BYTES = 4 * 2 ** 20;
const USUAL_VALUE_BYTES = 16;

export function* bulkStatementsOf(batch: RowBatch, limits: StatementLimits): Generator<Statement> {
  const { records, fields } = batch;
  const types = (batch.columns as readonly MysqlColumn[]).map((column, at) => wireType(column, fields[at]!, records));
  const mostBytes = Math.min(limits.bytes, MAX_PACKET_BYTES);
  for (let start = 0; start < records.length;) {
    const wanted = Math.min(limits.rows, records.length - start);
    const buffer = new BulkBuffer(Math.min(mostBytes, wanted * types.length * USUAL_VALUE_BYTES));
    buffer.take(BULK_HEADER_BYTES);
    for (const byte of types.flatMap((type) => [type, 0])) buffer.byte(byte);
    const rows = fill(buffer, batch, types, start, { rows: wanted, bytes: mostBytes });
    if (rows > 1) {
      yield { start, rows, values: [], packet: buffer.content };
    } else {
      // A record that may not fit by itself goes as an ordinary statement, and is measured exactly when it is sent.
      const values: Statement["values"] = [];
      bindRecord(batch, start, values);
      yield { start, rows: 1, values };
    }
    start += Math.max(1, rows);
  }
}

/** A column has one type in a packet, so integers and times go as text unless all of them can go in binary. */
function wireType({ form, precision }: MysqlColumn, field: string, records: readonly SqlRow[]): number {
  if (form === "float") return DOUBLE;
  if (form === "bytes") return BLOB;
  if (form === "text") return VAR_STRING;
  for (const record of records) {
    const value = record[field];
    const isBinary = form === "integer" ? Number.isSafeInteger(value) : isExactDate(value, precision);
    if (!isBinary && value !== null && value !== undefined) return VAR_STRING;
  }
  return form === "integer" ? LONGLONG : DATETIME;
}

/** Appends as many records as the limits allow, and gives their number. */
function fill(buffer: BulkBuffer, batch: RowBatch, types: number[], start: number, limits: StatementLimits): number {
  for (let rows = 0; rows < limits.rows; rows++) {
    const before = buffer.length;
    appendRecord(buffer, batch, types, start + rows);
    if (buffer.length <= limits.bytes) continue;
    buffer.length = before;
    return rows;
  }
  return limits.rows;
}

function appendRecord(buffer: BulkBuffer, batch: RowBatch, types: number[], index: number): void {
  const record = batch.records[index]!;
  const { fields } = batch;
  const columns = batch.columns as readonly MysqlColumn[];
  let at = 0;
  try {
    for (; at < fields.length; at++) appendValue(buffer, columns[at]!, types[at]!, record[fields[at]!]);
  } catch (cause) {
    throw badValue(columns[at]!, batch.offset + index, cause);
  }
}

function appendValue(buffer: BulkBuffer, column: MysqlColumn, type: number, given: unknown): void {
  if (given === null || given === undefined) {
    boundNull(column);
    return buffer.byte(IS_NULL);
  }
  buffer.byte(VALUE_FOLLOWS);
  if (type === LONGLONG) buffer.int64(given as number);
  else if (type === DATETIME) buffer.dateTime((given as Date).getTime());
  else if (type === VAR_STRING) buffer.text(String(column.bind(given)));
  else if (type === DOUBLE) buffer.double(column.bind(given) as number);
  else buffer.blob(column.bind(given) as Uint8Array);
}
