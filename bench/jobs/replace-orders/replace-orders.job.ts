import { defineJob, fileReader, inputFile } from "chunkline";
import { sqlWriter } from "chunkline/sql";
import { z } from "zod";
import { Order, withoutRefunds } from "../../../examples/orders/order.js";

export default defineJob("replace-orders", {
  description: "The load of import-orders, in any mode.",
  params: z.object({ file: inputFile(), mode: z.enum(["insert", "replace"]) }),
}).chunk("load", {
  reader: ({ params }) => fileReader(params.file, { schema: Order }),
  process: withoutRefunds,
  writer: ({ params }) => sqlWriter({ connection: "shop", table: "orders", mode: params.mode }),
  chunkSize: 10_000,
  skip: { limit: 100 },
});
