// A job file runs without a type check, so an option that is misspelt or of the wrong type must be caught here.
import { z } from "zod";
import { FatalError, hidePasswords } from "./errors.js";
import { displayJson } from "./json.js";
import { didYouMean } from "./nearest.js";

/** A schema for every key of an options type, so that the compiler keeps the list whole. */
export type OptionsShape<Options> = Readonly<Record<keyof Options, z.ZodType>>;

/** A `z.strictObject` that suggests the nearest name for an unknown one. A field's own `error` text is its fix: "use …". */
export function strictOptions<Options>(shape: OptionsShape<Options>): z.ZodObject {
  const names = Object.keys(shape);
  const hint = (unknown: string): string => didYouMean(unknown, names) || `; its options are ${names.join(", ")}`;
  return z.strictObject(shape as z.ZodRawShape, {
    error: (issue) => (issue.code === "unrecognized_keys" ? hint(unknownKeyIn(issue) ?? "") : undefined),
  });
}

export function wholeNumber(least: number): z.ZodType {
  const error = `use a whole number, ${least} or more`;
  return z.int({ error }).min(least, { error });
}

export function functionOption(fix = "use a function"): z.ZodType {
  return z.custom((value) => typeof value === "function", { error: fix });
}

/** Any value counts as it would in an `if`, but for text such as "false", which would mean the opposite. */
export const FLAG = z
  .custom((value) => typeof value !== "string" || !/^(?:false|no|off|0)$/i.test(value), { error: "use true or false" })
  .optional();

/** Throws the first of `optionProblems`. Gives the options without those that are null, so that defaults apply. */
export function checkOptions<Options>(caller: string, options: Options, schema: z.ZodType): Options {
  const given = withoutNulls(options);
  const [problem] = optionProblems(caller, given, schema);
  if (problem !== undefined) throw new FatalError(problem);
  return given;
}

function withoutNulls<Options>(options: Options): Options {
  if (typeof options !== "object" && options !== undefined) return options;
  const given: Partial<Options> = {};
  for (const name in options) if (options[name] !== undefined && options[name] !== null) given[name] = options[name];
  return given as Options;
}

/** What is wrong with the options, unknown names first. An option that is undefined or null counts as left out. */
export function optionProblems(caller: string, options: unknown, schema: z.ZodType): string[] {
  const issues = schema.safeParse(withoutNulls(options), { error: usualFix, reportInput: true }).error?.issues ?? [];
  const unknownNames = issues.flatMap((issue) => {
    if (issue.code !== "unrecognized_keys") return [];
    const unknown = unknownKeyIn(issue);
    return unknown === undefined
      ? []
      : `${[caller, ...issue.path].join(": ")} has no option "${unknown}"${issue.message}`;
  });
  const values = issues.flatMap(({ code, path, input, message }) => {
    if (code === "unrecognized_keys") return [];
    if (code === "custom" && path.length === 0) return `${caller}: ${message}`;
    const name = path.length === 0 ? "the options argument" : path.join(".");
    return `${caller}: ${name} is ${describe(input)}; ${message}`;
  });
  return [...unknownNames, ...values];
}

function unknownKeyIn({ keys, input }: { keys: string[]; input?: Record<string, unknown> }): string | undefined {
  return keys.find((key) => input?.[key] !== undefined);
}

const TYPE_WORDS: Readonly<Record<string, string>> = {
  string: "text",
  boolean: "true or false",
  int: "a whole number",
  array: "a list",
  object: "an object",
  record: "an object",
};

function usualFix(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "invalid_type") return `use ${TYPE_WORDS[issue.expected] ?? `a ${issue.expected}`}`;
  if (issue.code !== "invalid_value") return undefined;
  return `use ${new Intl.ListFormat("en-GB", { type: "disjunction" }).format(issue.values.map(displayJson))}`;
}

function describe(value: unknown): string {
  if (value === undefined) return "missing";
  if (typeof value === "function") return "a function";
  if (typeof value === "number") return String(value);
  try {
    return hidePasswords(displayJson(value)).slice(0, 200);
  } catch {
    return "an object that refers to itself";
  }
}
