import { z } from "zod";
import { rejectPages } from "../../core/operations/rejects.js";
import type { Operations } from "../../core/operations/operations.js";
import { rejectsCsv } from "../../io/rejects/rejects-csv.js";
import { collect, type Routes } from "../route.js";
import { pageOf, Paging, Reject } from "../schemas.js";

export function addRejectRoutes(routes: Routes, operations: Operations, maxReplyBytes: number | undefined): void {
  routes.add("get", "/executions/{id}/rejects", {
    id: "listRejects",
    summary: "List the records that were skipped, in input order",
    query: Paging,
    reply: pageOf(Reject),
    answer: async ({ path, query }) => {
      const { items, next } = await operations.rejects(path.id, query);
      return { items: items.map((reject) => ({ ...reject, row: undefined })), next };
    },
  });

  routes.add("get", "/executions/{id}/rejects.csv", {
    id: "downloadRejects",
    summary: "Download the rejects as a file to fix and send again",
    query: z.strictObject({
      step: z.string().min(1).optional().describe("Only those of this step."),
      file: z.string().min(1).optional().describe("Only those from this input file."),
    }),
    reply: "text/csv",
    answer: async ({ path, query }) => {
      const texts = rejectsCsv(await rejectPages(operations, path.id, query));
      const headers = {
        "content-type": "text/csv; charset=utf-8",
        "content-disposition": `attachment; filename="rejects-${path.id.replace(/[^\w.-]/g, "_")}.csv"`,
      };
      const body = await (maxReplyBytes === undefined ? streamed(texts) : whole(texts, maxReplyBytes));
      return new Response(body, { headers });
    },
  });
}

/** Waits for the first text, since a refusal comes before it and can still have its status. */
async function streamed(texts: AsyncGenerator<string>): Promise<ReadableStream<Uint8Array>> {
  let first: IteratorResult<string> | undefined = await texts.next();
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const next = first ?? (await texts.next());
      first = undefined;
      if (next.done) controller.close();
      else controller.enqueue(Buffer.from(next.value));
    },
    cancel: async () => void (await texts.return(undefined)),
  });
}

function whole(texts: AsyncIterable<string>, maxBytes: number): Promise<Buffer<ArrayBuffer>> {
  const fix = "page through /rejects, or run `chunkline rejects --csv --stack`";
  return collect(texts, maxBytes, `these rejects are over the ${maxBytes} bytes that a reply can hold; ${fix}`);
}
