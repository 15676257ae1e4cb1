import { FatalError } from "../../core/errors.js";
import { offsetsIn } from "../../core/schedules/timing.js";
import { DAY_MS, type Zone } from "./instants.js";
import { quoted } from "./messages.js";

const MAX_DAYS_KEPT = 100_000;

/** The offsets in force around one day, and the instant at which the second replaces the first. */
interface Day {
  readonly before: number;
  readonly after: number;
  readonly change: number;
}

/**
 * Gives undefined for UTC. As in `Temporal`, a time that occurs twice is the earlier one, and a time that the clocks
 * skip moves forward by the gap. `Intl` is slow, so it is asked about each day only once.
 */
export function zoneNamed(name: string | undefined): Zone | undefined {
  if (name === undefined || name === "UTC") return undefined;
  const offsetAt = offsetsOf(name);
  const days = new Map<number, Day>();
  return (wall) => {
    const number = Math.floor(wall / DAY_MS);
    let day = days.get(number);
    if (!day) {
      if (days.size === MAX_DAYS_KEPT) days.clear();
      days.set(number, (day = offsetsAround(number, offsetAt)));
    }
    return wall - (wall - Math.max(day.before, day.after) < day.change ? day.before : day.after);
  };
}

function offsetsAround(number: number, offsetAt: (instant: number) => number): Day {
  let low = (number - 1) * DAY_MS;
  let high = (number + 2) * DAY_MS;
  const [before, after] = [offsetAt(low), offsetAt(high)];
  while (before !== after && high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (offsetAt(middle) === before) low = middle;
    else high = middle;
  }
  return { before, after, change: high };
}

function offsetsOf(timeZone: string): (instant: number) => number {
  try {
    return offsetsIn(timeZone);
  } catch (cause) {
    throw new FatalError(`timeZone is ${quoted(timeZone)}; use an IANA name such as "Europe/Berlin"`, { cause });
  }
}
