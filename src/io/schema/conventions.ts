import { FatalError } from "../../core/errors.js";
import type { Zone } from "./instants.js";
import { FIRST_TWO_DIGIT_YEAR } from "./local-dates.js";
import type { DateOrder, DecimalSeparator, RecordOptions } from "./record-options.js";
import { zoneNamed } from "./time-zone.js";
import { quoted, quotedList } from "./messages.js";

/** How one column writes its numbers and dates. Frozen in the plan. */
export type Convention = {
  /** The column's name in the input. */
  readonly column: string;
  readonly decimalSeparator?: DecimalSeparator;
  readonly dateOrder?: DateOrder;
  /** With no separator inferred, a plain `1.234` has a decimal point. "used" if planning saw such a value. */
  readonly plainPoint?: "allowed" | "used";
  /** The currency or `%` that the numbers carry. Empty if they are bare. */
  readonly unit?: string;
  /** Dates in another order that planning outvoted. They are rejects, where any other fails the step. */
  readonly strays?: readonly string[];
};

/** By field, with a nested one as `lines.price`. */
export type Conventions = Readonly<Record<string, Convention>>;

/** All that decides what one column's text means. */
export interface ColumnFormat extends Convention {
  readonly place: string;
  readonly path: string;
  readonly zone: Zone | undefined;
  readonly firstYear: number;
  /** The options, not the values, gave the date order. */
  readonly orderStated: boolean;
}

const CHOICES = { decimalSeparator: [".", ","], dateOrder: ["DMY", "MDY", "YMD"] } as const;
export type Setting = keyof typeof CHOICES;
type Choice<Name extends Setting> = (typeof CHOICES)[Name][number];

function statedChoice<Name extends Setting>(
  options: RecordOptions,
  name: Name,
  path: string,
): Choice<Name> | undefined {
  const option: string | Readonly<Record<string, string>> | undefined = options[name];
  const value = typeof option === "object" ? (Object.hasOwn(option, path) ? option[path] : undefined) : option;
  const choice = choiceOf(name, value);
  if (value === undefined || choice) return choice;
  throw new FatalError(`${name} is ${JSON.stringify(value)}; use one of ${quotedList(CHOICES[name])}`);
}

export function choiceOf<Name extends Setting>(name: Name, value: unknown): Choice<Name> | undefined {
  const choices: readonly Choice<Name>[] = CHOICES[name];
  return choices.find((choice) => choice === value);
}

/** Options add to a frozen plan, so that a restart can decide what the plan left open, but they cannot overturn it. */
export function columnFormatsOf(
  { place, conventions }: { readonly place: string; readonly conventions: Conventions },
  options: RecordOptions,
): (path: string) => ColumnFormat {
  const zone = zoneNamed(options.timeZone);
  const firstYear = options.twoDigitYearsFrom ?? FIRST_TWO_DIGIT_YEAR;
  if (!Number.isInteger(firstYear) || firstYear < 1000 || firstYear > 9900) {
    throw new FatalError(`twoDigitYearsFrom is ${firstYear}; use a year such as 1950`);
  }
  return (path) => {
    const planned = Object.hasOwn(conventions, path) ? conventions[path]! : { column: path };
    const choose = <Name extends Setting>(name: Name, before: Choice<Name> | undefined): Choice<Name> | undefined => {
      const stated = statedChoice(options, name, path);
      if (!stated || !before || stated === before) return stated ?? before;
      throw new FatalError(
        `${place}: column ${quoted(planned.column)} has been read with ${name} "${before}", and the option now says ` +
          `"${stated}"; remove what was written, and run with --start-over to read it all that way`,
      );
    };
    if (planned.plainPoint === "used") choose("decimalSeparator", ".");
    return {
      ...planned,
      decimalSeparator: choose("decimalSeparator", planned.decimalSeparator),
      dateOrder: choose("dateOrder", planned.dateOrder),
      orderStated: statedChoice(options, "dateOrder", path) !== undefined,
      place,
      path,
      zone,
      firstYear,
    };
  };
}

/** Fails the step for a column whose convention is in doubt. */
export function ambiguousColumn(
  { place, column, path }: Pick<ColumnFormat, "place" | "column" | "path">,
  name: Setting,
  doubt: string,
): FatalError {
  const [first, second] = CHOICES[name];
  const meaning = name === "dateOrder" ? '(day first), "MDY" (month first) or "YMD"' : `or "${second}"`;
  return new FatalError(
    `${place}: in column ${quoted(column)}, ${doubt}; set the reader's ${name} option to "${first}" ${meaning}, ` +
      `for every column or as { ${quoted(path)}: "${first}" }`,
  );
}

export function ambiguity(text: string, candidates: readonly (readonly [string, string])[]): string {
  return `${quoted(text)} could be ${[...new Set(candidates.map(([, plain]) => plain))].join(" or ")}`;
}
