import { transaction } from "chunkline/sql";
import { expect, test } from "vitest";
import { insert, outcomeOn, task, transactionSuite } from "./transaction-suite.js";

transactionSuite(() => "sqlite:shop.db");

test("nothing commits alone after a statement that made SQLite roll back", async () => {
  const work = (sql) =>
    Promise.allSettled([insert(1), "INSERT OR ROLLBACK INTO t VALUES (1)", insert(2)].map((text) => sql(text)));
  const outcome = await outcomeOn(
    "sqlite:shop.db",
    task((context) => transaction(context, "shop", work)),
  );
  expect(outcome).toEqual({ failure: expect.stringContaining("UNIQUE"), rows: [] });
});
