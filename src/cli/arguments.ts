import { InvalidArgumentError, Option } from "commander";
import { RefusedError } from "../core/errors.js";

export const TARGET_HELP = "an execution id, or a job's name for its latest execution";

/** An unset shell variable gives an empty value, which must not fall back to a default unnoticed. */
export function nonEmpty(text: string): string {
  if (text === "") throw new InvalidArgumentError("It must not be empty.");
  return text;
}

/** For an option that may be given several times. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, nonEmpty(text)];
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("Use a whole number, 0 or more.");
  return Number(text);
}

export function skipLimitOption(): Option {
  const help = "how many bad records each step may skip, in place of the job's limit and percentage";
  return new Option("--skip-limit <n>", help).argParser(wholeNumber);
}

export function detachOption(): Option {
  return new Option("--detach", "print the execution's id at once, and leave it running");
}

/** Turns `name=value` words into parameters. The values stay text: the job's schema converts them. */
export function parseAssignments(words: readonly string[]): Record<string, string> {
  const params = new Map<string, string>();
  for (const word of words) {
    const equals = word.indexOf("=");
    if (equals < 1) throw new RefusedError("USAGE", `"${word}" is not a parameter; write name=value`);
    const name = word.slice(0, equals);
    if (params.has(name)) throw new RefusedError("USAGE", `parameter "${name}" is given twice; give it once`);
    params.set(name, word.slice(equals + 1));
  }
  return Object.fromEntries(params);
}
