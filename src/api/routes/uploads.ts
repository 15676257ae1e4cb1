import { z } from "zod";
import type { Services } from "../file-params.js";
import { Problem } from "../problems.js";
import { blocksOf, type Routes } from "../route.js";
import { MAX_UPLOAD_BYTES } from "../uploads.js";

const Size = z.int().min(0).max(MAX_UPLOAD_BYTES).describe("The file's exact size in bytes.");
const Location = z.string().describe("The value for the job's input file parameter.");

export function addUploadRoutes(routes: Routes, { uploads, files }: Services): void {
  routes.add("post", "/uploads", {
    id: "beginUpload",
    summary: "Begin to upload a large file",
    description: "PUT the file to `url` with `headers`, then launch with `location`. `url` may be relative to the API.",
    body: z.strictObject({ name: z.string().min(1), size: Size }).meta({ example: { name: "may.csv", size: 1024 } }),
    status: 201,
    reply: z.object({
      location: Location,
      url: z.string(),
      method: z.literal("PUT"),
      headers: z.record(z.string(), z.string()),
    }),
    answer: async ({ body }) => {
      const { name, size } = await body();
      return { ...(await uploads.begin(name, size)), method: "PUT" };
    },
  });

  if (files.presign) return;
  routes.add("put", "/uploads/{upload}/{file}", {
    id: "upload",
    summary: "Send the file, to the `url` that beginning the upload gave",
    query: z.strictObject({ size: z.coerce.number().pipe(Size) }),
    takesBytes: true,
    reply: z.object({ location: Location }),
    answer: async ({ path, query, request }) => {
      if (!/^[\da-f]{24}$/.test(path.upload))
        throw new Problem("NOT_FOUND", "no such upload; POST /uploads begins one");
      return { location: await uploads.receive(path.upload, path.file, query.size, blocksOf(request)) };
    },
  });
}
