import { exactInteger } from "../../../schema/numbers.js";
import { parseArray } from "./types/arrays.js";

type Parser = (text: string) => unknown;

const TIMESTAMP = /^(\d{4}-\d\d-\d\d) (\d\d:\d\d:\d\d)(?:\.(\d+))?(?:([+-])(\d\d)(?::(\d\d))?(?::(\d\d))?)?$/;

const asText: Parser = (text) => text;

/** ISO text in UTC, with every digit. Infinity, and years outside 1 to 9999, stay as the server writes them. */
function timestamp(text: string): string {
  const parts = TIMESTAMP.exec(text);
  if (!parts) return text;
  const [, day, time, fraction = "", sign, hours = 0, minutes = 0, seconds = 0] = parts;
  const offset = (sign === "-" ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  const local = `${day}T${time}`;
  const utc = offset === 0 ? local : new Date(Date.parse(`${local}Z`) - offset).toISOString().slice(0, -".000Z".length);
  return `${utc}.${fraction.padEnd(3, "0")}Z`;
}

/** Each type's OID, its array's OID, and how it is read. */
const TYPES: readonly (readonly [number, number, Parser])[] = [
  [16, 1000, (text) => text === "t"],
  [17, 1001, (text) => Buffer.from(text.slice("\\x".length), "hex")],
  [19, 1003, asText], // name
  [20, 1016, exactInteger],
  [21, 1005, Number],
  [23, 1007, Number],
  [25, 1009, asText],
  [26, 1028, Number], // oid
  [114, 199, asText], // json
  [700, 1021, Number],
  [701, 1022, Number],
  [869, 1041, asText], // inet
  [1042, 1014, asText], // char(n)
  [1043, 1015, asText], // varchar
  [1082, 1182, asText], // date
  [1083, 1183, asText], // time
  [1114, 1115, timestamp],
  [1184, 1185, timestamp],
  [1186, 1187, asText], // interval
  [1700, 1231, asText], // numeric
  [2950, 2951, asText], // uuid
  [3802, 3807, asText], // jsonb
];

const PARSERS = new Map<number, Parser>(
  TYPES.flatMap(([oid, arrayOid, parse]) => [
    [oid, parse],
    [arrayOid, (text) => parseArray(text, parse)],
  ]),
);

/** In place of pg's parsers, which round numbers in JSON, drop microseconds, and read dates in the machine's zone. */
export const exactTypes = { getTypeParser: (oid: number): Parser => PARSERS.get(oid) ?? asText };
