import type { HonoRequest } from "hono";
import { z } from "zod";
import type { JobDescription } from "../../core/operations/reports.js";
import { confined, invalid, jobNamed, type Services } from "../file-params.js";
import { Problem } from "../problems.js";
import { bytesOf, MAX_BODY_BYTES, type Routes } from "../route.js";
import { Params } from "../schemas.js";

const PARAM_PREFIX = "params.";

const Launched = z.object({ executionId: z.string() });
const SkipLimit = z.int().min(0).optional().describe("Replaces `skip.limit` and `skip.percent` in every chunk step.");
const Keyed = z.object({
  "idempotency-key": z.string().min(1).max(255).optional().describe("Requests with the same key launch once."),
});

const Launch = z
  .strictObject({
    params: Params.optional(),
    files: z
      .record(z.string(), z.strictObject({ name: z.string().optional(), base64: z.string() }))
      .optional()
      .describe("Small input files, by parameter."),
    force: z.boolean().optional().describe("Makes a new instance if this one has completed or was abandoned."),
    startOver: z.boolean().optional().describe("Abandons unfinished work on this input, and starts from the top."),
    skipLimit: SkipLimit,
  })
  .meta({ example: { params: {} } });

const RawLaunch = z.looseObject({
  filename: z.string().optional().describe("Makes the body an input file of this name."),
  into: z.string().optional().describe("The parameter that gets the body, if the job has several input files."),
  force: z.enum(["true", "false"]).optional().describe("With `filename`."),
});

interface Inline {
  readonly into: string | undefined;
  readonly name: string;
  readonly content: Buffer;
}

type LaunchRequest = Omit<z.infer<typeof Launch>, "files"> & { readonly inline: readonly Inline[] };

export function addLaunchRoutes(routes: Routes, services: Services): void {
  const launching = { status: 202, headers: Keyed, reply: Launched } as const;

  routes.add("post", "/jobs/{name}/executions", {
    ...launching,
    id: "launch",
    summary: "Start a job, or resume its unfinished instance",
    description:
      "Answers at once: 404 for an unknown job, 400 for bad parameters, 409 if the instance is queued, running or complete. " +
      `With \`filename\`, the body is the input file and parameters go in the query as \`${PARAM_PREFIX}NAME\`. ` +
      `A body may have ${MAX_BODY_BYTES} bytes.`,
    query: RawLaunch,
    body: Launch,
    takesBytes: true,
    answer: async ({ path, query, request, body }) => {
      const job = await jobNamed(services, path.name);
      const { params, inline, ...options } =
        Object.keys(query).length > 0 ? await fromQuery(query, request) : fromJson(await body());
      const checked = await confined(services, job, params ?? {});
      const staged = await confined(services, job, await stage(services, job, inline, checked));
      const idempotencyKey = request.header("idempotency-key");
      const report = await services.operations.start(
        job.name,
        { ...checked, ...staged },
        { ...options, idempotencyKey },
      );
      return { executionId: report.executionId };
    },
  });

  routes.add("post", "/executions/{id}/restart", {
    ...launching,
    id: "restart",
    summary: "Resume a failed or stopped instance, as a new execution",
    body: z.strictObject({ skipLimit: SkipLimit }),
    answer: async ({ path, request, body }) => {
      const options = { ...(await body()), idempotencyKey: request.header("idempotency-key") };
      return { executionId: (await services.operations.restart(path.id, options)).executionId };
    },
  });
}

function fromJson({ files = {}, ...launch }: z.infer<typeof Launch>): LaunchRequest {
  const inline = Object.entries(files).map(([into, { name = into, base64 }]) => {
    const content = Buffer.from(base64, "base64");
    // Node ignores what is not Base64, which would load part of a file as if it were the whole.
    if (content.toString("base64") === base64.replace(/\s/g, "")) return { into, name, content };
    throw new Problem("USAGE", `body.files.${into}.base64 is not Base64; use the standard alphabet, with padding`);
  });
  return { ...launch, inline };
}

async function fromQuery(query: z.infer<typeof RawLaunch>, request: HonoRequest): Promise<LaunchRequest> {
  const { filename, into, force, ...rest } = query;
  const unknownName = Object.keys(rest).find((key) => !key.startsWith(PARAM_PREFIX));
  if (filename === undefined) throw new Problem("USAGE", "a launch takes a query only with `filename`; use the body");
  if (unknownName !== undefined)
    throw new Problem("USAGE", `the query has "${unknownName}"; a parameter is ${PARAM_PREFIX}${unknownName}`);
  if (/^multipart\//i.test(request.header("content-type") ?? "")) {
    throw new Problem("UNSUPPORTED_MEDIA_TYPE", "the body is a form; send the file's bytes alone (curl --data-binary)");
  }
  return {
    params: Object.fromEntries(Object.entries(rest).map(([key, value]) => [key.slice(PARAM_PREFIX.length), value])),
    force: force === "true",
    inline: [{ into, name: filename, content: await bytesOf(request) }],
  };
}

/** Stores the files that came in the request, and gives their locations by parameter. */
async function stage(
  { uploads }: Services,
  job: JobDescription,
  inline: readonly Inline[],
  given: object,
): Promise<Record<string, unknown>> {
  const inputs = job.params.filter(({ isInputFile }) => isInputFile);
  const staged: Record<string, unknown> = {};
  for (const { into, name, content } of inline) {
    const param = inputs.find((each) => (into === undefined ? inputs.length === 1 : each.name === into));
    if (!param) {
      const choices = inputs.map((each) => each.name).join(", ");
      throw invalid(job, choices ? `say which parameter gets the file: ${choices}` : "it takes no input file");
    }
    if (Object.hasOwn(given, param.name)) throw invalid(job, `"${param.name}" has a value and a file; give one`);
    const location = await uploads.stage(name, content);
    staged[param.name] = param.type.startsWith("list of") ? [location] : location;
  }
  return staged;
}
