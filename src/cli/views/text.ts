/** What a terminal would obey and not show: control characters, and those that reorder text. */
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;
export type Style = keyof typeof STYLES;

/** Makes users' text safe to show, on one line. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** As `printable`, but keeps the line breaks. */
export function printableLines(text: string): string {
  return text.split("\n").map(printable).join("\n");
}

/** JSON that is safe to show too: `JSON.stringify` leaves some control characters raw. */
export function jsonText(value: unknown, indent?: number): string {
  return printableLines(JSON.stringify(value, null, indent));
}

/** A parameter's value as it would be typed. */
export function paramText(value: unknown): string {
  return typeof value === "string" ? value : jsonText(value);
}

export function assignmentsText(params: object): string {
  return Object.entries(params)
    .map(([name, value]) => `${name}=${paramText(value)}`)
    .join(" ");
}

export function paint(style: Style, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  const hasColor = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  return hasColor ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** `1,234,567`. By hand, since the first use of `Intl` slows start-up. */
export function count(value: number): string {
  return String(Math.round(value)).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function counted(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** Rounds down, so that 100% means done. */
export function percent(share: number): string {
  return `${Math.floor(share * 100)}%`;
}

export function duration(ms: number): string {
  if (ms < 1000) return `${Math.max(0, Math.round(ms))}ms`;
  if (ms < 10_000) return `${Math.round(ms / 100) / 10}s`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 60) return `${seconds}s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes}m ${seconds % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}
