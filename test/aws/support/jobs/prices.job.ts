import { defineJob, fileReader, inputFile } from "chunkline";
import { sqlWriter } from "chunkline/sql";
import { z } from "zod";

export default defineJob("replace-prices", { params: z.object({ file: inputFile() }) }).chunk("load", {
  reader: ({ params }) => fileReader(params.file, { schema: z.object({ id: z.int(), price: z.int() }) }),
  writer: () => sqlWriter({ connection: "shop", table: "prices", mode: "replace" }),
  chunkSize: 2,
});
