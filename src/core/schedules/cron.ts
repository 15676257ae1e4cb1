// Three dialects of cron, read into one form. They differ in their fields, weekday numbers and day rules.

export type Dialect = "unix" | "spring" | "eventbridge";

export type MonthDays =
  | { readonly days: readonly number[] }
  /** `L` and `L-3`. */
  | { readonly beforeLast: number }
  /** `15W` and `LW`: the closest of Monday to Friday within the month. */
  | { readonly workdayNear: number | "last" };

/** Sunday is 0. The second form is `FRI#2` and `FRIL`. */
export type WeekDays = { readonly days: readonly number[] } | { readonly day: number; readonly nth: number | "last" };

/** Lists are sorted. An absent field allows any value. */
export interface Cron {
  readonly seconds: readonly number[];
  readonly minutes: readonly number[];
  readonly hours: readonly number[];
  readonly monthDays?: MonthDays;
  readonly months: readonly number[];
  readonly weekDays?: WeekDays;
  readonly years?: readonly number[];
  /** A day needs to match only one of the two day fields. */
  readonly eitherDay: boolean;
}

interface Field {
  readonly label: string;
  readonly min: number;
  readonly max: number;
  /** From `min` up. */
  readonly names?: readonly string[];
}

const DAY_NAMES = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];
const MONTH_NAMES = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
const MONTH_DAY: Field = { label: "day of the month", min: 1, max: 31 };
export const YEAR: Field = { label: "year", min: 1970, max: 2199 };

/** `fields` are in upper case: second, minute, hour, day of the month, month, weekday and year. */
export function parseCron(dialect: Dialect, fields: readonly string[]): Cron {
  const [second = "", minute = "", hour = "", monthDay = "", month = "", weekDay = "", year = "*"] = fields;
  if (dialect === "eventbridge" && (monthDay === "?") === (weekDay === "?")) {
    throw new Error("cron() needs ? in exactly one of its two day fields");
  }
  const monthDays = parseMonthDays(monthDay);
  const weekDays = parseWeekDays(weekDay, dialect);
  // Unix cron joins its day fields by "or", unless one of them starts with a star.
  const isEither = dialect === "unix" && ![monthDay, weekDay].some((text) => /^[*?]/.test(text));
  const isDaily = isEither && !(monthDays && weekDays);
  return {
    seconds: valuesOf(second, { label: "second", min: 0, max: 59 }),
    minutes: valuesOf(minute, { label: "minute", min: 0, max: 59 }),
    hours: valuesOf(hour, { label: "hour", min: 0, max: 23 }),
    months: valuesOf(month, { label: "month", min: 1, max: 12, names: MONTH_NAMES }),
    years: year === "*" ? undefined : valuesOf(year, YEAR),
    ...(!isDaily && { monthDays, weekDays }),
    eitherDay: isEither && !isDaily,
  };
}

function parseMonthDays(text: string): MonthDays | undefined {
  if (text === "?") return undefined;
  if (text === "L") return { beforeLast: 0 };
  if (text === "LW") return { workdayNear: "last" };
  if (/^L-\d+$/.test(text)) return { beforeLast: valueOf(text.slice(2), { ...MONTH_DAY, max: 30 }) };
  if (/^\d+W$/.test(text)) return { workdayNear: valueOf(text.slice(0, -1), MONTH_DAY) };
  const days = valuesOf(text, MONTH_DAY);
  return days.length === 31 ? undefined : { days };
}

function parseWeekDays(text: string, dialect: Dialect): WeekDays | undefined {
  if (text === "?") return undefined;
  if (text === "L" && dialect === "eventbridge") return { days: [6] };
  const field: Field = { label: "weekday", min: dialect === "eventbridge" ? 1 : 0, max: 7, names: DAY_NAMES };
  const fromSunday = (value: number): number => (value - field.min) % 7;
  const [, day, nth] = /^(\d|[A-Z]{3})(?:L|#([1-5]))$/.exec(text) ?? [];
  if (day) return { day: fromSunday(valueOf(day, field)), nth: nth ? Number(nth) : "last" };
  // Spring's week starts on Monday, which shows in a step such as */2.
  const list = dialect === "spring" ? text.replaceAll("*", "1-7").replace(/SUN(?=\/)/g, "7") : text;
  const days = sorted(valuesOf(list, field, 7).map(fromSunday));
  return days.length === 7 ? undefined : { days };
}

/** A range may wrap around, as `FRI-MON` and `22-2` do. */
function valuesOf(text: string, field: Field, cycle = field.max - field.min + 1): number[] {
  const { label, min, max } = field;
  const values = text.split(",").flatMap((part) => {
    const [whole, from, to, step] = /^(?:\*|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/.exec(part) ?? [];
    if (!whole) throw new Error(`its ${label} is "${text}"; use *, a value, a range, a list or a step such as */5`);
    if (step && !(Number(step) >= 1 && Number(step) <= cycle)) {
      throw new Error(`its ${label} has a step of ${step}; use 1 to ${cycle}, or rate() for a longer interval`);
    }
    const first = from ? valueOf(from, field) : min;
    const last = to ? valueOf(to, field) : from && !step ? first : max;
    const found: number[] = [];
    for (let value = first; value <= (last < first ? last + cycle : last); value += Number(step ?? 1)) {
      found.push(value > max ? value - cycle : value);
    }
    return found;
  });
  return sorted(values);
}

function valueOf(text: string, { label, min, max, names }: Field): number {
  const value = /^\d+$/.test(text) ? Number(text) : min + (names?.indexOf(text) ?? -1);
  if (value >= min && value <= max) return value;
  throw new Error(`its ${label} is ${text}; use ${min} to ${max}${names ? `, or ${names[0]} to ${names.at(-1)}` : ""}`);
}

function sorted(values: readonly number[]): number[] {
  return [...new Set(values)].sort((a, b) => a - b);
}

/** `date` is a calendar day, held as midnight UTC. */
export function matchesDay({ monthDays, weekDays, months, years, eitherDay }: Cron, date: Date): boolean {
  const [year, month, day] = [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()];
  if (!months.includes(month) || (years && !years.includes(year))) return false;
  const place = { day, weekDay: date.getUTCDay(), last: new Date(Date.UTC(year, month, 0)).getUTCDate() };
  const matches = [!monthDays || isMonthDay(monthDays, place), !weekDays || isWeekDay(weekDays, place)];
  return eitherDay ? matches.includes(true) : !matches.includes(false);
}

type PlaceInMonth = Readonly<Record<"day" | "weekDay" | "last", number>>;

function isMonthDay(rule: MonthDays, { day, weekDay, last }: PlaceInMonth): boolean {
  if ("days" in rule) return rule.days.includes(day);
  if ("beforeLast" in rule) return day === last - rule.beforeLast;
  const target = rule.workdayNear === "last" ? last : rule.workdayNear;
  if (target > last) return false;
  const targetWeekDay = (weekDay + target - day + 35) % 7;
  if (targetWeekDay === 6) return day === (target === 1 ? 3 : target - 1);
  if (targetWeekDay === 0) return day === (target === last ? last - 2 : target + 1);
  return day === target;
}

function isWeekDay(rule: WeekDays, { day, weekDay, last }: PlaceInMonth): boolean {
  if ("days" in rule) return rule.days.includes(weekDay);
  return weekDay === rule.day && (rule.nth === "last" ? day + 7 > last : Math.ceil(day / 7) === rule.nth);
}
