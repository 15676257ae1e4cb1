export type { SqlRow } from "./io/databases/sql/driver.js";
export { sqlReader, type SqlReaderOptions } from "./io/databases/sql/reader/sql-reader.js";
export { runSql, transaction, type TransactionSql } from "./io/databases/sql/run-sql.js";
export type { SqlText } from "./io/databases/sql/sql-text.js";
export { sqlWriter, type SqlWriterOptions } from "./io/databases/sql/sql-writer.js";
