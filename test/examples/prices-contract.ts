// What refresh-prices must do on every SQL database.
import { join } from "node:path";
import { expect, test } from "vitest";
import refreshPrices from "../../examples/prices/refresh-prices.job.js";
import { range } from "../engine/harness.js";
import { EXAMPLES } from "../support/workspace.js";
import { kitFor } from "./kit.js";

const list = (length, price, bad = 0) =>
  `sku,price\n${range(length)
    .map((n) => `SKU-${n},${n <= bad ? "ask" : price}\n`)
    .join("")}`;

/** `emptyDatabase` gives a URL. */
export function pricesContract(emptyDatabase) {
  async function shop() {
    const kit = kitFor(refreshPrices, { connections: { shop: await emptyDatabase() } });
    const query = "SELECT supplier, price, count(*) AS n FROM prices GROUP BY supplier, price ORDER BY supplier, price";
    return {
      kit,
      refresh(supplier, content, options = {}) {
        if (content) kit.write(`${supplier}.csv`, content);
        return kit.run({ supplier, file: `${supplier}.csv` }, options);
      },
      prices: async () =>
        (await kit.sql("shop", query)).map(({ supplier, price, n }) => `${supplier}: ${n} at ${price}`),
    };
  }

  test("refresh-prices replaces one supplier's list whole, through a crash", async () => {
    const { refresh, prices } = await shop();
    await refresh("acme", list(3_000, "1.25"));
    await refresh("bolt", list(10, "9.99"));
    await refresh("acme", list(2_000, "1.35", 10), { crash: { step: "load", afterCommit: 1 } });
    expect(await prices()).toEqual(["acme: 3000 at 1.25", "bolt: 10 at 9.99"]);
    expect((await refresh("acme")).exitStatus).toBe("COMPLETED_WITH_SKIPS");
    expect(await prices()).toEqual(["acme: 1990 at 1.35", "bolt: 10 at 9.99"]);
  });

  test("refresh-prices keeps the old list when too much of the new is bad, until it is corrected", async () => {
    const { refresh, prices } = await shop();
    await refresh("acme", list(200, "1.25"));
    expect((await refresh("acme", list(200, "1.35", 2))).failure.message).toContain("skip.percent of 0.5");
    expect(await prices()).toEqual(["acme: 200 at 1.25"]);
    expect((await refresh("acme", list(200, "1.35"))).exitStatus).toBe("COMPLETED");
    expect(await prices()).toEqual(["acme: 200 at 1.35"]);
  });

  test("refresh-prices takes a short list only when it is told to", async () => {
    const { kit, prices } = await shop();
    const run = (file, more = {}) => kit.run({ supplier: "acme", file: join(EXAMPLES, "prices", file), ...more });
    await run("acme.csv");
    expect((await run("acme-short.csv")).failure.message).toContain("has 2 prices, and the last had 6");
    expect(await prices()).toHaveLength(6);
    expect(await run("acme-short.csv", { allowShort: true })).toMatchObject({ status: "COMPLETED", attempt: 2 });
    expect(await prices()).toEqual(["acme: 1 at 0.13", "acme: 1 at 0.21"]);
  });
}
