import { BadRecordError, messageOf } from "../../../../core/errors.js";
import { hasToJson } from "../../../output/json-text.js";
import type { SqlColumn } from "../driver.js";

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

/** `column` is the name that the reject is filed under. */
export function badValue({ name, type }: SqlColumn, index: number, cause: unknown, column = name): BadRecordError {
  return new BadRecordError(`column "${name}" (${type}): ${messageOf(cause)}`, { column, index, cause });
}

/** Converts the values of a statement, and says which of them was refused. */
export function bindValues<Bound>(values: readonly unknown[], bind: (value: unknown, at: number) => Bound): Bound[] {
  return values.map((value, at) => {
    try {
      return bind(value, at);
    } catch (cause) {
      throw new BadRecordError(`value ${at + 1} of the statement: ${messageOf(cause)}`, { cause });
    }
  });
}

function shown(value: unknown): string {
  if (value instanceof Date) return value.toJSON() ?? "an invalid date";
  if (typeof value === "object") return Array.isArray(value) ? "an array" : "an object";
  if (typeof value === "function") return "a function";
  if (typeof value !== "string") return (value as number).toString();
  return JSON.stringify(value.length > MAX_SHOWN ? `${value.slice(0, MAX_SHOWN)}…` : value);
}
