// When a schedule fires. Not left to a cron library, since those move a time that the clocks skip, and AWS drops it.
import { matchesDay, parseCron, YEAR, type Cron } from "./cron.js";

export type Timing = { readonly timeZone: string } & (
  { readonly cron: Cron } | { readonly everyMinutes: number } | { readonly at: number }
);

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
const MINUTES_IN = { MINUTE: 1, HOUR: 60, DAY: 1440 };
const MACROS: Readonly<Record<string, string>> = {
  "@YEARLY": "0 0 1 1 *",
  "@ANNUALLY": "0 0 1 1 *",
  "@MONTHLY": "0 0 1 * *",
  "@WEEKLY": "0 0 * * 0",
  "@DAILY": "0 0 * * *",
  "@MIDNIGHT": "0 0 * * *",
  "@HOURLY": "0 * * * *",
};

/** Throws an error that says what is wrong, and what to write instead. */
export function parseTiming(when: string, zone = "UTC"): Timing {
  const timeZone = checkedZone(zone);
  const text = String(when).trim().toUpperCase();
  const [, form, inner = ""] = /^(CRON|RATE|AT)\s*\(\s*(.*?)\s*\)$/.exec(text) ?? [];
  if (form === "RATE") return { timeZone, everyMinutes: parseRate(inner) };
  if (form === "AT") return { timeZone, at: parseTime(inner, timeZone) };
  const cron = form ? eventBridgeCron(inner.split(/\s+/)) : bareCron((MACROS[text] ?? text).split(/\s+/));
  if (daysOf(cron, 0, 1).next().done) throw new Error("it names a day that never comes; check its days and months");
  return { timeZone, cron };
}

function checkedZone(zone: string): string {
  if (zone === "UTC") return zone;
  try {
    const { timeZone } = new Intl.DateTimeFormat("en-US", { timeZone: zone }).resolvedOptions();
    // Intl also takes offsets, and names in any case. AWS takes neither.
    if (/^[A-Z]/.test(timeZone)) return timeZone.toLowerCase() === zone.toLowerCase() ? timeZone : zone;
  } catch {
    // Refused below.
  }
  throw new Error(`its time zone is "${zone}"; use an IANA name such as "Europe/Paris"`);
}

function eventBridgeCron(fields: readonly string[]): Cron {
  if (fields.length === 6) return parseCron("eventbridge", ["0", ...fields]);
  throw new Error("cron() takes six fields, from minute to year, such as cron(0 2 * * ? *)");
}

function bareCron(fields: readonly string[]): Cron {
  if (fields.length === 5) return parseCron("unix", ["0", ...fields]);
  if (fields.length === 6) return parseCron("spring", fields);
  throw new Error(
    'use five cron fields such as "0 2 * * *", six with seconds first, or EventBridge\'s cron(), rate() or at()',
  );
}

function parseRate(text: string): number {
  const [, count, unit] = /^([1-9]\d{0,5})\s+(MINUTE|HOUR|DAY)S?$/.exec(text) ?? [];
  if (!unit) throw new Error("rate() takes a whole number of minutes, hours or days, such as rate(5 minutes)");
  return Number(count) * MINUTES_IN[unit as keyof typeof MINUTES_IN];
}

function parseTime(text: string, timeZone: string): number {
  const wall = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?$/.test(text) ? Date.parse(`${text}Z`) : NaN;
  // `Date` would roll 30 February over into March.
  if (!new Date(wall).toJSON()?.startsWith(text)) {
    throw new Error("at() takes a real date and time with no offset, such as at(2030-01-31T09:00:00)");
  }
  const instant = instantOf(wall, offsetsIn(timeZone));
  if (instant === undefined) throw new Error(`the clocks in ${timeZone} skip that time; choose another`);
  return instant;
}

/** Undefined for a time that the clocks skip, and the first of a time that comes twice. */
function instantOf(wall: number, offsetAt: (instant: number) => number): number | undefined {
  return [wall - DAY_MS, wall + DAY_MS]
    .map((near) => wall - offsetAt(near))
    .find((instant) => instant + offsetAt(instant) === wall);
}

/** The next firings after an instant. A rate fires at `anchor`, and at each interval from then on. */
export function firingsAfter(timing: Timing, after: number, anchor: number, count: number): number[] {
  const found: number[] = [];
  for (const time of firings(timing, after + 1, anchor, 1)) if (found.push(time) === count) break;
  return found;
}

/** The latest firing at or before an instant. */
export function latestFiring(timing: Timing, upTo: number, anchor: number): number | undefined {
  const [time] = firings(timing, upTo, anchor, -1);
  return time;
}

/** From `from`, which counts, forward or back. */
function* firings(timing: Timing, from: number, anchor: number, direction: 1 | -1): Generator<number, undefined> {
  if ("at" in timing) {
    if ((timing.at - from) * direction >= 0) yield timing.at;
  } else if ("everyMinutes" in timing) {
    const period = timing.everyMinutes * MINUTE_MS;
    const periods = (from - anchor) / period;
    const first = direction > 0 ? Math.max(0, Math.ceil(periods)) : Math.floor(periods);
    for (let index = first; index >= 0; index += direction) yield anchor + index * period;
  } else {
    const offsetAt = offsetsIn(timing.timeZone);
    // Near a change of the clocks, either offset may hold.
    const offset = (direction > 0 ? Math.min : Math.max)(offsetAt(from - DAY_MS), offsetAt(from + DAY_MS));
    for (const wall of wallTimes(timing.cron, from + offset, direction)) {
      const instant = instantOf(wall, offsetAt);
      if (instant !== undefined && (instant - from) * direction >= 0) yield instant;
    }
  }
}

function* wallTimes(cron: Cron, from: number, direction: 1 | -1): Generator<number, undefined> {
  const ordered = (values: readonly number[]): readonly number[] => (direction > 0 ? values : [...values].reverse());
  const [hours, minutes, seconds] = [ordered(cron.hours), ordered(cron.minutes), ordered(cron.seconds)];
  for (const day of daysOf(cron, from, direction)) {
    for (const hour of hours) {
      for (const minute of minutes) {
        for (const second of seconds) {
          const wall = day + (hour * 60 + minute) * MINUTE_MS + second * 1000;
          if ((wall - from) * direction >= 0) yield wall;
        }
      }
    }
  }
}

function* daysOf(cron: Cron, from: number, direction: 1 | -1): Generator<number, undefined> {
  const start = Date.UTC(cron.years?.[0] ?? YEAR.min, 0);
  const end = Date.UTC((cron.years?.at(-1) ?? YEAR.max) + 1, 0) - DAY_MS;
  const today = Math.floor(from / DAY_MS) * DAY_MS;
  let day = direction > 0 ? Math.max(today, start) : Math.min(today, end);
  for (; day >= start && day <= end; day += direction * DAY_MS) if (matchesDay(cron, new Date(day))) yield day;
}

const formats = new Map<string, Intl.DateTimeFormat>();

/** How many milliseconds a zone's clocks are ahead of UTC, by instant. Throws a `RangeError` for an unknown zone. */
export function offsetsIn(timeZone: string): (instant: number) => number {
  const format = formats.get(timeZone) ?? new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  formats.set(timeZone, format);
  return (instant) => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+\-−])(\d+):(\d+)(?::(\d+))?/.exec(format.format(instant)) ?? [];
    return (sign === "+" ? 1000 : -1000) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds));
  };
}
