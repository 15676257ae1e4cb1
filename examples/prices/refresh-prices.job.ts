import { decimal, defineJob, fileReader, inputFile, nonIdentifying } from "chunkline";
import { runSql, sqlWriter } from "chunkline/sql";
import { z } from "zod";

const Price = z.object({ sku: z.string().min(1), price: decimal() });

function pricesTable(decimal: string): string {
  return `CREATE TABLE IF NOT EXISTS prices (
    supplier VARCHAR(100) NOT NULL,
    sku VARCHAR(100) NOT NULL,
    price ${decimal} NOT NULL,
    PRIMARY KEY (supplier, sku)
  )`;
}

export default defineJob("refresh-prices", {
  description: "Replaces one supplier's rows in table `prices`, through connection `shop`.",
  params: z.object({
    file: inputFile().describe("the supplier's whole price list"),
    supplier: z.string().min(1),
    allowShort: nonIdentifying(z.boolean())
      .default(false)
      .describe("accept a list of under half the last one's length"),
  }),
  // Lists that arrive together take effect in that order.
  maxRunning: 1,
})
  .task("create-table", async (context) => {
    // SQLite would keep a DECIMAL as a float.
    await runSql(context, "shop", { sqlite: pricesTable("TEXT"), default: pricesTable("DECIMAL(12, 2)") });
  })
  .chunk("load", {
    reader: ({ params }) => fileReader(params.file, { schema: Price }),
    writer: ({ params }) =>
      sqlWriter({ connection: "shop", table: "prices", mode: "replace", where: { supplier: params.supplier } }),
    skip: { percent: 0.5 },
    // A transfer that broke off leaves a valid file. The table still holds the old list, so compare with that.
    async check(context) {
      const { params, counts } = context;
      const query = "SELECT count(*) AS listed FROM prices WHERE supplier = ?";
      const [row] = await runSql<{ listed: number }>(context, "shop", query, [params.supplier]);
      if (counts.written >= row!.listed / 2 || params.allowShort) return;
      throw new Error(
        `the list has ${counts.written} prices, and the last had ${row!.listed}; ` +
          "get the whole file, or run again with allowShort=true",
      );
    },
  });
