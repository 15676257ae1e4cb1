export { sqlReader } from "./io/databases/sql/reader/sql-reader.js";
export { runSql } from "./io/databases/sql/run-sql.js";
export type { SqlText } from "./io/databases/sql/sql-text.js";
export { sqlWriter } from "./io/databases/sql/sql-writer.js";
