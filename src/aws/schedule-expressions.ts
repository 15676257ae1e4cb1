// A timing in EventBridge Scheduler's own words.
import { YEAR, type Cron, type MonthDays, type WeekDays } from "../core/schedules/cron.js";
import type { Timing } from "../core/schedules/timing.js";

export interface ScheduleExpression {
  readonly expression: string;
  readonly timeZone: string;
}

/** One for each AWS schedule that it takes. Throws, with the reason, for what AWS cannot do. */
export function expressionsOf(timing: Timing): ScheduleExpression[] {
  if ("at" in timing) return [{ expression: `at(${new Date(timing.at).toISOString().slice(0, 19)})`, timeZone: "UTC" }];
  if ("cron" in timing) return cronsOf(timing.cron).map((expression) => ({ expression, timeZone: timing.timeZone }));
  return [{ expression: `rate(${timing.everyMinutes} minute${timing.everyMinutes > 1 ? "s" : ""})`, timeZone: "UTC" }];
}

function cronsOf({ seconds, minutes, hours, monthDays, months, weekDays, years, eitherDay }: Cron): string[] {
  if (seconds.length > 1) throw cannot("fires at most once a minute; use 0 for the seconds");
  if (seconds[0] !== 0) throw cannot("fires on whole minutes only; use 0 for the seconds");
  if (monthDays && weekDays && !eitherDay) {
    throw cannot("cannot ask for both a day of the month and a weekday; use one, such as FRI#2, or add a launchIf");
  }
  // "Either day" takes two schedules. On a day that both match, the second firing is a duplicate.
  const days = [
    ...(monthDays || !weekDays ? [[monthDaysText(monthDays), "?"]] : []),
    ...(weekDays ? [["?", weekDaysText(weekDays)]] : []),
  ];
  const [time, month] = [`${listText(minutes, 0, 59)} ${listText(hours, 0, 23)}`, listText(months, 1, 12)];
  const year = years ? listText(years, YEAR.min, YEAR.max) : "*";
  const crons = days.map(([monthDay, weekDay]) => `cron(${time} ${monthDay} ${month} ${weekDay} ${year})`);
  if (crons.some((cron) => cron.length > 256)) throw cannot("takes 256 characters at most; split the schedule in two");
  return crons;
}

function monthDaysText(rule: MonthDays | undefined): string {
  if (!rule) return "*";
  if ("days" in rule) return listText(rule.days, 1, 31);
  if ("beforeLast" in rule && rule.beforeLast === 0) return "L";
  if ("workdayNear" in rule && rule.workdayNear !== "last") return `${rule.workdayNear}W`;
  throw cannot("documents neither LW nor L-n; use L, or fire daily and add a launchIf");
}

/** On AWS, Sunday is 1. */
function weekDaysText(rule: WeekDays): string {
  if ("days" in rule) return rule.days.map((day) => day + 1).join(",");
  return `${rule.day + 1}${rule.nth === "last" ? "L" : `#${rule.nth}`}`;
}

function listText(values: readonly number[], min: number, max: number): string {
  if (values.length === max - min + 1) return "*";
  const firsts = values.filter((value) => !values.includes(value - 1));
  const lasts = values.filter((value) => !values.includes(value + 1));
  return firsts.map((first, index) => (first === lasts[index] ? first : `${first}-${lasts[index]}`)).join(",");
}

function cannot(reason: string): Error {
  return new Error(`EventBridge Scheduler ${reason}`);
}
