import type { Page } from "../../core/operations/reports.js";
import { h } from "./dom.js";

/** A request that the API refused, or that did not reach it. */
export class Problem extends Error {
  constructor(
    message: string,
    /** HTTP's, or 0 if there was no answer. */
    readonly status = 0,
    readonly code?: string,
    readonly executionId?: string,
  ) {
    super(message);
  }
}

const UNREACHABLE = "The server does not answer. Check that chunkline is still running.";

function problemFrom(status: number, body: string): Problem {
  try {
    const { detail, title, code, executionId } = JSON.parse(body) as Record<string, string | undefined>;
    return new Problem(detail ?? title ?? body, status, code, executionId);
  } catch {
    return new Problem(`The server answered ${status}. ${body.slice(0, 300)}`, status);
  }
}

/** A template tag that encodes each value as one part of a URL. */
export function url(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

async function request(path: string, options?: RequestInit): Promise<Response> {
  const response = await fetch(path, { cache: "no-store", ...options }).catch(() => {
    throw new Problem(UNREACHABLE);
  });
  if (!response.ok) throw problemFrom(response.status, await response.text());
  return response;
}

/** Asks first, so that a refusal can be shown. Then the browser streams the file to disk, whatever its size. */
export async function download(path: string): Promise<void> {
  await (await request(path)).body?.cancel();
  h("a", { href: path, download: true }).click();
}

export async function send<Reply>(method: string, path: string, body?: unknown): Promise<Reply> {
  const json = body !== undefined && { body: JSON.stringify(body), headers: { "content-type": "application/json" } };
  const text = await (await request(path, { method, ...json })).text();
  return (text ? JSON.parse(text) : undefined) as Reply;
}

export const get = <Reply>(path: string): Promise<Reply> => send("GET", path);

export function getPage<Item>(path: string, limit?: number, after?: string): Promise<Page<Item>> {
  const address = new URL(path, location.origin);
  if (limit) address.searchParams.set("limit", String(limit));
  if (after) address.searchParams.set("after", after);
  return get(address.href);
}

export async function getAll<Item>(path: string, after?: string): Promise<Item[]> {
  const { items, next } = await getPage<Item>(path, undefined, after);
  return next ? [...items, ...(await getAll<Item>(path, next))] : [...items];
}

/** Stages a file and gives its location. The browser streams it from disk, so it may be of any size. */
export async function upload(file: File, onProgress: (share: number) => void, signal: AbortSignal): Promise<string> {
  type Ticket = { location: string; url: string; method: string; headers?: Record<string, string> };
  const ticket = await send<Ticket>("POST", "/uploads", { name: file.name, size: file.size });
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    // fetch() does not report the progress of an upload.
    const transfer = new XMLHttpRequest();
    transfer.open(ticket.method, ticket.url);
    for (const [name, value] of Object.entries(ticket.headers ?? {})) {
      if (name.toLowerCase() !== "content-length") transfer.setRequestHeader(name, value);
    }
    transfer.upload.onprogress = ({ loaded, total }) => onProgress(total ? loaded / total : 1);
    transfer.onload = () =>
      transfer.status < 300 ? resolve(ticket.location) : reject(problemFrom(transfer.status, transfer.responseText));
    transfer.onerror = () => reject(new Problem(`The upload of ${file.name} broke off. Choose the file again.`));
    transfer.onabort = () => reject(new Problem(`The upload of ${file.name} was cancelled.`));
    signal.addEventListener("abort", () => transfer.abort());
    transfer.send(file);
  });
}
