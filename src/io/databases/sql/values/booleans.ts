import { refusal, unwrapped } from "./refusal.js";

const TRUE = /^\s*(?:t|true|y|yes|on|1)\s*$/i;
const FALSE = /^\s*(?:f|false|n|no|off|0)\s*$/i;

export function booleanOf(value: unknown): boolean {
  if (typeof value === "boolean") return value;
  const plain = unwrapped(value);
  const text = typeof plain === "object" ? "" : (plain as string).toString();
  if (TRUE.test(text) || FALSE.test(text)) return TRUE.test(text);
  throw refusal(value, "is neither true nor false");
}
