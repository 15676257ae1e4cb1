import { defineJob, fileReader, inputFile } from "chunkline";
import { sqlWriter } from "chunkline/sql";
import { z } from "zod";
import { Order, withoutRefunds } from "../../../examples/orders/order.js";

export default defineJob("replace-orders", {
  description: "The load of import-orders, in any mode.",
  params: z.object({ file: inputFile(), mode: z.enum(["insert", "replace", "unhashed"]) }),
}).chunk("load", {
  reader: ({ params }) => fileReader(params.file, { schema: Order }),
  process: withoutRefunds,
  writer: ({ params: { mode } }) =>
    // A writer that claims to be safe to repeat has no hashes kept, which shows what they cost.
    mode === "unhashed"
      ? { ...sqlWriter({ connection: "shop", table: "orders" }), safeToRepeat: true }
      : sqlWriter({ connection: "shop", table: "orders", mode }),
  chunkSize: 10_000,
  skip: { limit: 100 },
});
