import Database from "libsql";
import { workspace } from "../support/workspace.js";
import { wholeLoadsContract } from "./whole-loads/contract.js";

async function freshSqlite() {
  const file = workspace().path("shop.db");
  const query = async (sql) => {
    const database = new Database(file);
    try {
      database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF");
      return sql.startsWith("SELECT") ? database.prepare(sql).all() : (database.exec(sql), []);
    } finally {
      database.close();
    }
  };
  return { kind: "sqlite" as const, url: `sqlite:${file}`, query };
}

wholeLoadsContract(freshSqlite);
