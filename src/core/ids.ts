import { createHash, randomBytes } from "node:crypto";

export function randomId(): string {
  return randomBytes(12).toString("hex");
}

let lastStamp = { time: 0, sequence: 0 };

/** 26 characters that sort by time, and within a process by order of making. */
export function executionId(now: number): string {
  lastStamp = { time: now, sequence: now === lastStamp.time ? lastStamp.sequence + 1 : 0 };
  const digits = (value: number, width: number): string => value.toString(36).padStart(width, "0");
  return digits(now, 9) + digits(lastStamp.sequence, 3) + randomBytes(7).toString("hex");
}

export function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 32);
}

/** A number as text that sorts as the number does. */
export function sortable(index: number): string {
  return String(index).padStart(10, "0");
}

const TIME_OR_ID =
  /\b(?=[a-z]*\d)[\da-z]{20,}\b|[\da-f]{8}-[\da-f-]{27}|\d{4}[-/]\d\d(?:[-/]\d\d)?(?:[T ]\d\d:[\d:.]+)?|(?<!\d)(?:20\d\d[01]\d[0-3]\d\d*|\d{10,})/gi;

/** Blanks what a job computes for each run, such as today's date or an execution's id, which is no sign of an edit. */
export function withoutTimesAndIds(text: string): string {
  return text.replace(TIME_OR_ID, "…");
}
