import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { once } from "node:events";
import { createServer } from "node:http";
import { isIPv6, type AddressInfo } from "node:net";
import { createApi } from "../../api/app.js";
import { guardLocal } from "../../api/guard.js";
import { notFound } from "../../api/problems.js";
import { consoleRoutes } from "../../console/routes.js";
import { messageOf, RefusedError } from "../../core/errors.js";
import { codeOf } from "../../io/storage/disk/errors.js";

export interface Address {
  readonly host: string;
  /** 0 takes any free port. */
  readonly port: number;
  readonly token?: string;
}

export interface WebServer {
  readonly url: string;
  /** Requests wait for the first call. A later one replaces the API. */
  serve(api: Parameters<typeof createApi>[0]): void;
  close(): void;
}

/** Takes the port for the API and the console. */
export async function listen({ host, port, token }: Address): Promise<WebServer> {
  const guard = guardLocal({ host, token });
  let onFirst: (app: Hono) => void;
  let app = new Promise<Hono>((resolve) => (onFirst = resolve));

  const listener = getRequestListener(async (request, bindings) => (await app).fetch(request, bindings));
  // An upload takes as long as it takes.
  const server = createServer({ requestTimeout: 0 }, (request, response) => void listener(request, response));
  await once(server.listen(port, host), "listening").catch((cause: unknown) => {
    throw new RefusedError("INITIALIZATION_FAILED", whyNotListening(cause, host, port), { cause });
  });

  return {
    url: `http://${hostInUrl(host)}:${(server.address() as AddressInfo).port}`,
    serve(api) {
      const next = new Hono().use(guard).route("/", createApi(api)).route("/", consoleRoutes()).notFound(notFound);
      onFirst(next);
      app = Promise.resolve(next);
    },
    close() {
      server.close().closeAllConnections();
    },
  };
}

function hostInUrl(host: string): string {
  if (host === "0.0.0.0" || host === "::") return "localhost";
  return isIPv6(host) ? `[${host}]` : host;
}

function whyNotListening(error: unknown, host: string, port: number): string {
  switch (codeOf(error)) {
    case "EADDRINUSE":
      return `port ${port} is in use; stop what is using it, or choose another with --port (0 takes any free one)`;
    case "EACCES":
      return `this user may not listen on port ${port}; choose one above 1023 with --port`;
    default:
      return `cannot listen on ${host}: ${messageOf(error)}; give --host one of this machine's addresses`;
  }
}
