import { OpenAPIHono } from "@hono/zod-openapi";
import type { Operations } from "../core/operations/operations.js";
import { notFound, problemFor } from "./problems.js";
import { Routes } from "./route.js";
import { addExecutionRoutes } from "./routes/executions.js";
import { addJobRoutes } from "./routes/jobs.js";
import { addLaunchRoutes } from "./routes/launch.js";
import { addRejectRoutes } from "./routes/rejects.js";
import { addScheduleRoutes } from "./routes/schedules.js";
import { addUploadRoutes } from "./routes/uploads.js";
import { tryPage } from "./try-page.js";
import { Uploads, type ApiFiles } from "./uploads.js";

export interface ApiOptions {
  readonly operations: Operations;
  readonly files: ApiFiles;
  /** Hears the errors that callers are not told about. @default standard error */
  readonly log?: (error: unknown) => void;
  /** For a host that cannot stream replies. */
  readonly maxReplyBytes?: number;
  /** Callers sign with AWS credentials, and have no token. */
  readonly isBehindIam?: boolean;
}

const SECURITY = {
  token: { type: "http", scheme: "bearer", description: "Only if the server was given a token." },
  sigv4: { type: "apiKey", in: "header", name: "Authorization", description: "AWS Signature 4 for `execute-api`." },
} as const;

/** The HTTP API. It checks no caller's identity: put `guardLocal` or IAM before it. */
export function createApi(options: ApiOptions): OpenAPIHono {
  const { operations, files, log = console.error, isBehindIam } = options;
  const services = { operations, files, uploads: new Uploads(files) };
  const app = new OpenAPIHono();
  app.notFound(notFound);
  app.onError((error) => problemFor(error, log));
  app.use(async (c, next) => {
    await next();
    // Replies hold users' records, which must be neither cached nor taken for a page.
    c.header("x-content-type-options", "nosniff");
    if (!c.res.headers.has("cache-control")) c.header("cache-control", "no-store");
  });

  const routes = new Routes(app);
  addJobRoutes(routes, services);
  addLaunchRoutes(routes, services);
  addUploadRoutes(routes, services);
  addExecutionRoutes(routes, operations);
  addRejectRoutes(routes, operations, options.maxReplyBytes);
  addScheduleRoutes(routes, services);

  const scheme = isBehindIam ? "sigv4" : "token";
  app.openAPIRegistry.registerComponent("securitySchemes", scheme, SECURITY[scheme]);
  app.get("/openapi.json", (c) =>
    c.json(
      app.getOpenAPI31Document({
        openapi: "3.1.0",
        info: { title: "chunkline", version: "1", description: "Launch, watch and control batch jobs." },
        security: [{ [scheme]: [] }, ...(isBehindIam ? [] : [{}])],
      }),
    ),
  );
  app.get("/docs", tryPage);
  return app;
}
