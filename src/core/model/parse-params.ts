import type { z } from "zod";
import { messageOf, RefusedError } from "../errors.js";
import { displayJson } from "../json.js";
import { didYouMean } from "../nearest.js";
import type { Job } from "./job.js";
import { baseOf, fieldsOf } from "./params.js";

type Values = Readonly<Record<string, unknown>>;

/** Checks a caller's parameters and fills in defaults. Text is converted where the schema wants another type. */
export async function parseParams(job: Job, given: Values): Promise<Record<string, unknown>> {
  const fields = fieldsOf(job.params);
  const converted: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(given)) {
    const schema = fields.get(name);
    if (!schema) {
      const known = fields.size > 0 ? `it takes ${[...fields.keys()].join(", ")}` : "it takes none";
      throw invalidParameters(job, `there is no parameter "${name}" (${known})${didYouMean(name, fields.keys())}`);
    }
    converted[name] = fromText(schema, value);
  }
  if (!job.params) return {};

  const result = await job.params.safeParseAsync(converted).catch((error: unknown) => {
    throw invalidParameters(job, messageOf(error));
  });
  if (result.success) return result.data;
  throw invalidParameters(job, result.error.issues.map((issue) => describeIssue(issue, given)).join("; "));
}

export function invalidParameters(job: Job, problem: string): RefusedError {
  return new RefusedError("INVALID_PARAMETERS", `job "${job.name}": ${problem}`);
}

function describeIssue(issue: z.core.$ZodIssue, given: Values): string {
  if (issue.path.length === 0) return issue.message;
  const name = String(issue.path[0]);
  if (given[name] === undefined) return `parameter "${name}" is missing; pass ${name}=…`;
  return `parameter "${issue.path.join(".")}" is ${displayJson(given[name]).slice(0, 200)}: ${issue.message}`;
}

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?(Z|[+-]\d\d:\d\d)?$/;

/** Text that does not convert is left as it is, for the schema to refuse. */
export function fromText(schema: z.ZodType, value: unknown): unknown {
  const base = baseOf(schema);
  if (base.element) {
    const list = typeof value === "string" ? splitList(value) : value;
    return Array.isArray(list) ? list.map((item) => fromText(base.element!, item)) : list;
  }
  if (typeof value !== "string") return value;
  switch (base.type) {
    case "string":
      return value;
    case "number":
      return NUMBER.test(value) ? Number(value) : value;
    case "bigint":
      return /^-?\d+$/.test(value) ? BigInt(value) : value;
    case "boolean":
      return /^(true|false)$/i.test(value) ? value.toLowerCase() === "true" : value;
    case "date":
      return toDate(value) ?? value;
    default:
      return schema.safeParse(value).success ? value : fromJson(value);
  }
}

export function splitList(text: string): unknown {
  if (text.startsWith("[")) return fromJson(text);
  return text === "" ? [] : text.split(",").map((item) => item.trim());
}

function fromJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** A time with no zone is UTC, so that a launch means the same on every machine. */
function toDate(text: string): Date | undefined {
  const [, day, time = "T00:00", zone = "Z"] = ISO_DATE.exec(text) ?? [];
  // `Date` would roll 30 February over into March.
  if (day === undefined || new Date(day).toJSON()?.slice(0, 10) !== day) return undefined;
  return new Date(day + time + zone);
}
