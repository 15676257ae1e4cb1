import { hasToJson } from "../../../output/json-text.js";

const MAX_SHOWN = 60;

/** What an instance of a class such as Decimal stands for. */
export function unwrapped(value: unknown): unknown {
  const isWrapper =
    typeof value === "object" && value !== null && !(value instanceof Date || value instanceof Uint8Array);
  return isWrapper && hasToJson(value) ? value.toJSON() : value;
}

export function refusal(value: unknown, problem: string): RangeError {
  return new RangeError(`${shown(value)} ${problem}`);
}

function shown(value: unknown): string {
  if (value instanceof Date) return value.toJSON() ?? "an invalid date";
  if (typeof value === "object") return Array.isArray(value) ? "an array" : "an object";
  if (typeof value === "function") return "a function";
  if (typeof value !== "string") return (value as number).toString();
  return JSON.stringify(value.length > MAX_SHOWN ? `${value.slice(0, MAX_SHOWN)}…` : value);
}
