import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../src/io/databases/sql/postgres/session.js";
import { freshDatabase } from "./support/databases.js";

test("a takeover ends the transactions of that partition's earlier holders, and no others", async () => {
  const { url } = await freshDatabase("postgres");
  const holder = async (partition, epoch) => {
    const session = await connect(url);
    onTestFinished(() => session.close());
    await session.takeOver(partition, epoch);
    await session.begin();
    await session.query("SELECT 1");
    return session;
  };
  const [earlier, other] = [await holder("a", 1), await holder("b", 1)];
  const later = await holder("a", 3);
  await holder("a", 2);
  await expect(earlier.query("SELECT pg_sleep(5)")).rejects.toMatchObject({ name: "TransientError" });
  for (const session of [other, later]) expect((await session.query("SELECT 1 AS n")).rows).toEqual([{ n: 1 }]);
});
