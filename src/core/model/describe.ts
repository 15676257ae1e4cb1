// A job as the command line, the API and the console show it.
import { z } from "zod";
import { displayJson, type Json } from "../json.js";
import type { JobDescription, JsonSchema, ParameterDescription } from "../operations/reports.js";
import { allSteps, type Job } from "./job.js";
import {
  baseOf,
  definitionOf,
  fieldsOf,
  isIdentifying,
  isInputFile,
  layersOf,
  type SchemaDefinition,
} from "./params.js";
import { describeTrigger } from "./triggers.js";

export function describeJob(job: Job): JobDescription {
  return {
    name: job.name,
    description: job.description,
    params: [...fieldsOf(job.params)].map(([name, schema]) => describeParameter(name, schema)),
    schema: paramsSchemaOf(job),
    steps: allSteps(job.steps).map((step) => step.name),
    triggers: (job.triggers ?? []).map(describeTrigger),
    exitCodes: job.exitCodes ?? {},
  };
}

function describeParameter(name: string, schema: z.ZodType): ParameterDescription {
  return {
    name,
    type: typeName(schema),
    required: schema._zod.optin === undefined,
    identifying: isIdentifying(schema),
    isInputFile: isInputFile(schema),
    description: layersOf(schema).find((layer) => layer.description)?.description,
  };
}

function typeName(schema: z.ZodType): string {
  const { type, format, element, entries, inputFile, outputFile } = baseOf(schema);
  if (inputFile) return "input file";
  if (outputFile) return "output file";
  if (element) return `list of ${typeName(element)}`;
  if (entries) return Object.values(entries).join("|");
  if (format === "safeint" || type === "bigint") return "integer";
  return type === "string" ? (format ?? "text") : type;
}

/** `nested` means that files lie deeper in the value than a list does. */
export type FileUse = "input" | "output" | "nested";

/** The keyword by which a parameter's schema gives its `FileUse`. */
export const FILE_KEYWORD = "x-file";

/** What a caller may give for these types, which JSON lacks. */
const AS_TEXT: Readonly<Record<string, JsonSchema>> = {
  date: { type: "string", format: "date-time" },
  bigint: { type: "string", pattern: "^-?\\d+$" },
};

/** The JSON Schema of the parameters that a caller gives. */
function paramsSchemaOf(job: Job): JsonSchema {
  const fields = [...fieldsOf(job.params)];
  return {
    type: "object",
    properties: Object.fromEntries(fields.map(([name, schema]) => [name, parameterSchemaOf(schema) as Json])),
    required: fields.filter(([, schema]) => schema._zod.optin === undefined).map(([name]) => name),
    additionalProperties: false,
  };
}

function parameterSchemaOf(schema: z.ZodType): JsonSchema {
  const base = baseOf(schema);
  const use = fileUseOf(base.element ? baseOf(base.element) : base) ?? (holdsFiles(schema) ? "nested" : undefined);
  return { ...converted(schema), ...(use && { [FILE_KEYWORD]: use }) };
}

function converted(schema: z.ZodType): JsonSchema {
  try {
    const json = z.toJSONSchema(schema, {
      io: "input",
      unrepresentable: "any",
      override: ({ zodSchema, jsonSchema }) => void Object.assign(jsonSchema, AS_TEXT[zodSchema._zod.def.type]),
    });
    delete json.$schema;
    return JSON.parse(displayJson(json)) as JsonSchema;
  } catch {
    // One default that throws, or that JSON cannot hold, must not keep the jobs from being listed.
    return {};
  }
}

function fileUseOf({ inputFile, outputFile }: SchemaDefinition): FileUse | undefined {
  return inputFile ? "input" : outputFile && "output";
}

/** Follows whatever a definition holds, so that no kind of wrapper or container hides a file. */
function holdsFiles(part: unknown, seen = new Set<unknown>()): boolean {
  if (typeof part !== "object" || part === null || seen.has(part)) return false;
  seen.add(part);
  if (!("_zod" in part)) return Object.values(part).some((inner) => holdsFiles(inner, seen));
  const schema = part as z.ZodType;
  const definition = definitionOf(schema);
  if (definition.type === "lazy") return holdsFiles((schema as z.ZodLazy)._zod.innerType, seen);
  // Reading `defaultValue` would call the user's function.
  const names = Object.keys(definition).filter((name) => name !== "defaultValue");
  return fileUseOf(definition) !== undefined || names.some((name) => holdsFiles(Reflect.get(definition, name), seen));
}
