// What the database readers and writers share in checking their options.
import { z } from "zod";

/** Text that is required. */
export function nameOption(what: string, example: string): z.ZodType {
  const error = `use ${what}'s name, such as "${example}"`;
  return z.string({ error }).min(1, { error });
}

/** One name, or a list of one or more. */
export function keyOption(what: string, pattern: RegExp): z.ZodType {
  const isName = (name: unknown): boolean => typeof name === "string" && pattern.test(name);
  const isKey = (key: unknown): boolean => [key].flat().length > 0 && [key].flat().every(isName);
  return z.custom(isKey, { error: `name one ${what} or more, as in key: ["account", "month"]` }).optional();
}

/** An option that may also be switched off by an empty value, as in `filter: onlyOpen && { open: true }`. */
export function unlessOff(schema: z.ZodType): z.ZodType {
  const isOff = (value: unknown): boolean => !value || (Array.isArray(value) && value.length === 0);
  return z.preprocess((value) => (isOff(value) ? undefined : value), schema.optional()).optional();
}

/** A schema is known by what the reader needs of it, since it may come from another copy of zod. */
export function schemaOption(member: "_zod" | "safeParse"): z.ZodType {
  const error = "use a zod schema, such as z.object({ … })";
  return z.custom((schema) => !schema || member in Object(schema), { error }).optional();
}
