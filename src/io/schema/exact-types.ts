import { z } from "zod";
import { CELL_TYPES, EXACT_TYPE, type ExactType } from "./cell-types.js";

/** An exact number, held as text in plain notation such as `"1234.50"`. No digit is rounded, and trailing zeros stay. */
export function decimal(): z.ZodString {
  return exactString("decimal");
}

/**
 * An exact instant, held as ISO text in UTC such as `"2024-03-09T14:30:00.123456Z"`.
 * Digits below the millisecond stay. A time with no zone is in the reader's `timeZone`, or else UTC.
 */
export function timestamp(): z.ZodString {
  return exactString("timestamp");
}

function exactString(name: ExactType): z.ZodString {
  const { parse, complaint } = CELL_TYPES[name];
  const check = z.check<string>((payload) => {
    const input = payload.value;
    const exact = parse(input.trim());
    if (exact === undefined) payload.issues.push({ code: "custom", input, message: complaint(input) });
    else payload.value = exact;
  });
  Object.assign(check._zod.def, { [EXACT_TYPE]: name });
  return z.string().check(check);
}
