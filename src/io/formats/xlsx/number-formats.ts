/** What a cell's format makes of its number. A count is the width that zeros pad it to, as in a postal code. */
export type NumberStyle = "date" | "datetime" | "time" | "duration" | number;

const PLAIN = 0;

/** The ids from 27 up are those of East Asian and Thai versions of Excel. */
const BUILT_IN: readonly (readonly [first: number, last: number, style: NumberStyle])[] = [
  [14, 17, "date"],
  [18, 21, "time"],
  [22, 22, "datetime"],
  [27, 31, "date"],
  [32, 33, "time"],
  [34, 36, "date"],
  [45, 45, "time"],
  [46, 46, "duration"],
  [47, 47, "time"],
  [50, 58, "date"],
  [71, 74, "date"],
  [75, 76, "time"],
  [77, 77, "datetime"],
  [78, 78, "time"],
  [79, 79, "duration"],
  [80, 80, "time"],
  [81, 81, "date"],
];

/** Excel allows 255 characters. */
const LONGEST_CODE = 1024;

export function numberStyleOf(id: number, code: string | undefined): NumberStyle {
  if (code === undefined) return BUILT_IN.find(([first, last]) => id >= first && id <= last)?.[2] ?? PLAIN;
  const bare = code.slice(0, LONGEST_CODE).replace(/"[^"]*"|[\\_*]./g, "'");
  if (/\[(h+|m+|s+)\]/i.test(bare)) return "duration";
  const symbols = bare.replace(/\[[^\]]*\]/g, "").split(";")[0]!;
  if (/^00+$/.test(symbols)) return symbols.length;
  // Digit places mark a number, even beside a unit that its writer did not quote: `0.00 USD`.
  if (/[0#?]|general|standard/i.test(symbols.replace(/s[.,]0+/gi, "s"))) return PLAIN;
  const hasTime = /[hs]/i.test(symbols);
  if (/[dy]|mmm/i.test(symbols)) return hasTime ? "datetime" : "date";
  if (hasTime) return "time";
  return /m/i.test(symbols) ? "date" : PLAIN;
}
