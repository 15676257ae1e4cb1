import { RefusedError } from "../../core/errors.js";

/** The parameter that a backfill steps through. */
export interface Range {
  readonly name: string;
  readonly values: readonly string[];
}

const END = String.raw`(\d{4}-\d\d?-\d\d?|-?\d+)`;
const RANGE = new RegExp(`^${END}\\.\\.${END}$`);
const DAY_MS = 86_400_000;
/** More is likelier to be a slip of the finger than meant. */
const MAX_VALUES = 10_000;

/** Any other value with two dots, such as a path, is no range. */
export function rangeIn(params: Readonly<Record<string, string>>): Range {
  const names = Object.keys(params).filter((name) => RANGE.test(params[name]!));
  const [name] = names;
  if (name === undefined || names.length > 1) {
    const found = name === undefined ? "none" : names.join(" and ");
    const fix = "give one of dates or integers, as in day=2024-01-01..2024-01-31 or shard=1..8";
    throw new RefusedError("USAGE", `backfill takes one range, and found ${found}; ${fix}`);
  }
  const refuse = (problem: string): never => {
    throw new RefusedError("USAGE", `${name}=${params[name]}: ${problem}`);
  };
  const [from, to] = params[name]!.split("..") as [string, string];
  const isDates = [from, to].some((end) => end.includes("-", 1));
  const numberOf = (end: string): number => {
    if (!isDates)
      return Number.isSafeInteger(Number(end)) ? Number(end) : refuse(`${end} is too large; use fewer digits`);
    const day = Date.parse(`${end}T00:00Z`) / DAY_MS;
    // `Date` would roll 30 February over into March.
    return dateOf(day) === end ? day : refuse(`${end} is not a date; write one such as 2024-01-31`);
  };
  const [first, last] = [numberOf(from), numberOf(to)];
  const length = last - first + 1;
  if (length < 1) refuse(`it ends before it starts; write ${to}..${from}`);
  if (length > MAX_VALUES) refuse(`it has ${length} values and the limit is ${MAX_VALUES}; split it`);
  const width = from.startsWith("0") ? from.length : 0;
  const textOf = (value: number): string => (isDates ? dateOf(value)! : String(value).padStart(width, "0"));
  return { name, values: Array.from({ length }, (_, index) => textOf(first + index)) };
}

const dateOf = (day: number): string | undefined => new Date(day * DAY_MS).toJSON()?.slice(0, 10);
