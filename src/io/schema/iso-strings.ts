// What `z.iso.date()`, `z.iso.time()` and `z.iso.datetime()` are fed. Text that they take as it is stays as it is.
import { notADate, type CellType } from "./cell-types.js";
import { parseTimestamp, statesZone } from "./instants.js";
import { isoTime } from "./local-dates.js";

export interface StringFormat {
  readonly format?: string;
  readonly pattern?: RegExp;
  readonly local?: boolean;
  readonly precision?: number | null;
}

const MIDNIGHT = /^(\d{4}-\d\d-\d\d)(?:[T ]00:00(?::00(?:\.0+)?)?Z?)?$/;

export function isoStringType({ format, pattern, local, precision }: StringFormat): CellType | undefined {
  if (!pattern) return undefined;
  const fitted = (text: string | undefined): string | undefined =>
    text !== undefined && pattern.test(text) ? text : undefined;
  switch (format) {
    case "date":
      return {
        notation: "date",
        parse: (text) => fitted(text) ?? fitted(MIDNIGHT.exec(text)?.[1]),
        complaint: (text) => (parseTimestamp(text) ? "has a time of day; use z.date() or timestamp()" : notADate(text)),
      };
    case "time":
      return {
        parse: (text) => fitted(text) ?? fitted(toPrecision(isoTime(text), precision)),
        complaint: () => "is not a time of day such as 14:30:00",
      };
    case "datetime":
      return {
        notation: "date",
        parse: (text, zone) => {
          if (pattern.test(text)) return text;
          const wallClock = local && !statesZone(text);
          const time = toPrecision(parseTimestamp(text, wallClock ? undefined : zone)?.slice(0, -1), precision);
          return fitted(time && (wallClock ? time : `${time}Z`));
        },
        complaint: () => "is not a valid date and time such as 2024-03-09T14:30:00Z, at the schema's precision",
      };
    default:
      return undefined;
  }
}

/** Adds or drops zeros, and nothing else. A precision of -1 means minutes. */
function toPrecision(time: string | undefined, precision: number | null | undefined): string | undefined {
  if (time === undefined || typeof precision !== "number") return time;
  const [seconds = "", fraction = ""] = time.split(".");
  const digits = fraction.replace(/0+$/, "").padEnd(precision, "0");
  if (digits) return `${seconds}.${digits}`;
  return precision < 0 ? seconds.replace(/:00$/, "") : seconds;
}
