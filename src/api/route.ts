// A route is declared once, for both its checks and the OpenAPI document.
import type { OpenAPIHono, RouteConfig } from "@hono/zod-openapi";
import type { HonoRequest } from "hono";
import { z } from "zod";
import { messageOf } from "../core/errors.js";
import { Problem, PROBLEM_TYPE } from "./problems.js";
import { ProblemDocument } from "./schemas.js";

/** As Base64 in an event, this still fits Lambda's 6 MB. */
export const MAX_BODY_BYTES = 4 * 1024 * 1024;

const PATH_PARTS: Readonly<Record<string, string>> = {
  name: "A job's name.",
  id: "An execution's id, or a job's name for its latest execution.",
  schedule: 'A schedule\'s name, which is "default" unless it was given another.',
};

type PartsOf<Path> = Path extends `${string}{${infer Name}}${infer Rest}` ? Name | PartsOf<Rest> : never;

type Method = "get" | "post" | "put" | "delete";

interface Route<Path, Query, Body> {
  readonly id: string;
  readonly summary: string;
  readonly description?: string;
  readonly query?: z.ZodObject & z.ZodType<Query>;
  readonly headers?: z.ZodObject;
  readonly body?: z.ZodType<Body>;
  /** It takes a file's bytes as its body. */
  readonly takesBytes?: boolean;
  /** @default 200 */
  readonly status?: 201 | 202;
  /** JSON of this schema, or text of this media type. */
  readonly reply: z.ZodType | "text/csv";
  answer(call: Call<Path, Query, Body>): Promise<object>;
}

interface Call<Path, Query, Body> {
  readonly path: Readonly<Record<PartsOf<Path>, string>>;
  readonly query: Query;
  readonly request: HonoRequest;
  readonly body: () => Promise<Body>;
}

export class Routes {
  constructor(private readonly app: OpenAPIHono) {}

  add<const Path extends string, Query, Body>(method: Method, path: Path, route: Route<Path, Query, Body>): void {
    this.app.openAPIRegistry.registerPath(documented(method, path, route));
    this.app.on(method, path.replace(/\{(\w+)\}/g, ":$1"), async ({ req: request }) => {
      if (route.headers) checked(route.headers, request.header(), "header");
      const result = await route.answer({
        request,
        path: request.param() as Record<PartsOf<Path>, string>,
        query: checked(route.query ?? z.strictObject({}), request.query(), "query") as Query,
        body: async () => checked(route.body!, await jsonOf(request), "body"),
      });
      return result instanceof Response ? result : Response.json(result, { status: route.status ?? 200 });
    });
  }
}

function documented(method: Method, path: string, route: Omit<Route<string, unknown, unknown>, "answer">): RouteConfig {
  const { summary, description, query, headers, body, reply } = route;
  const parts = [...path.matchAll(/\{(\w+)\}/g)].map(([, part]) => part!);
  const content = {
    ...(body && { "application/json": { schema: body } }),
    ...(route.takesBytes && { "application/octet-stream": { schema: z.string().meta({ format: "binary" }) } }),
  };
  const params = z.object(
    Object.fromEntries(parts.map((part) => [part, z.string().meta({ description: PATH_PARTS[part] })])),
  );
  return {
    operationId: route.id,
    method,
    path,
    summary,
    description,
    request: { params, query, headers, body: Object.keys(content).length > 0 ? { content } : undefined },
    responses: {
      [route.status ?? 200]: {
        description: route.status === 202 ? "Accepted." : "Done.",
        content:
          typeof reply === "string" ? { [reply]: { schema: z.string() } } : { "application/json": { schema: reply } },
      },
      "4XX": { description: "Refused.", content: { [PROBLEM_TYPE]: { schema: ProblemDocument } } },
      "5XX": { description: "Failed.", content: { [PROBLEM_TYPE]: { schema: ProblemDocument } } },
    },
  };
}

function checked<Value>(schema: z.ZodType<Value>, given: unknown, part: string): Value {
  const result = schema.safeParse(given);
  if (result.success) return result.data;
  const issues = result.error.issues.map(({ path, message }) => `${[part, ...path].join(".")}: ${message}`);
  const known = schema instanceof z.ZodObject ? Object.keys(schema.shape).join(", ") : "";
  throw new Problem(
    "USAGE",
    `${issues.slice(0, 5).join("; ").slice(0, 1000)}; the ${part} takes ${known || "nothing"}`,
  );
}

export function blocksOf({ raw }: HonoRequest): AsyncIterable<Uint8Array> | [] {
  return (raw.body as AsyncIterable<Uint8Array> | null) ?? [];
}

export async function bytesOf(request: HonoRequest): Promise<Buffer> {
  const tooLarge = `the body is over the limit of ${MAX_BODY_BYTES} bytes; send large files through POST /uploads`;
  if (Number(request.header("content-length")) > MAX_BODY_BYTES) throw new Problem("TOO_LARGE", tooLarge);
  return collect(blocksOf(request), MAX_BODY_BYTES, tooLarge);
}

/** Stops reading as soon as there are more than `maxBytes`. */
export async function collect(
  source: AsyncIterable<Uint8Array | string> | [],
  maxBytes: number,
  tooLarge: string,
): Promise<Buffer<ArrayBuffer>> {
  const blocks: Buffer[] = [];
  let size = 0;
  for await (const block of source) {
    if ((size += Buffer.byteLength(block)) > maxBytes) throw new Problem("TOO_LARGE", tooLarge);
    blocks.push(Buffer.from(block));
  }
  return Buffer.concat(blocks);
}

async function jsonOf(request: HonoRequest): Promise<unknown> {
  const bytes = await bytesOf(request);
  if (bytes.length === 0) return {};
  if (!/^application\/json\s*(?:;|$)/i.test(request.header("content-type") ?? "")) {
    const fix = 'send "Content-Type: application/json", or add ?filename=… to launch with the body as the input file';
    throw new Problem("UNSUPPORTED_MEDIA_TYPE", `the body is not marked as JSON; ${fix}`);
  }
  try {
    return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes), exactNumbers);
  } catch (error) {
    throw new Problem("USAGE", `the body cannot be read as JSON: ${messageOf(error)}`);
  }
}

/** A rounded id would launch some other instance. */
function exactNumbers(key: string, value: unknown): unknown {
  if (typeof value !== "number" || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  throw new Error(`"${key}" is too large a number to be kept exactly; put it in quotes`);
}
