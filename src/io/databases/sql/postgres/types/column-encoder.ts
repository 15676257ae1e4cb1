import { arrayEncoder } from "./arrays.js";
import type { Encoder } from "../copy-buffer.js";
import { floatEncoder, integerEncoder, numericEncoder } from "./numbers.js";
import {
  booleanEncoder,
  byteaEncoder,
  fewBytesEncoder,
  jsonbEncoder,
  jsonEncoder,
  plainText,
  textEncoder,
  uuidEncoder,
} from "./texts.js";
import { clockEncoder, dateEncoder, timestampEncoder } from "./times.js";

/** What a column holds, once its domains are seen through. */
export interface StoredType {
  /** A built-in type's name in `pg_type`, or `enum`, or empty for any other. Of the items, in an array. */
  readonly name: string;
  /** The declared length, precision or scale as the catalog packs it, or -1. */
  readonly modifier: number;
  readonly isArray: boolean;
}

const HEADER = 4;
const DATE_PART = /\d-\d+-\d/;
const DATE_OR_ZONE = /[+-]|z\s*$/i;

const bareBytea: Encoder = {
  // Inside an array's own text, bytes can only be spelt out.
  text: (value) => (typeof value === "string" && value.startsWith("\\x") ? value : byteaEncoder.text(value)),
};

function itemEncoder({ name, modifier, isArray }: StoredType): Encoder {
  const declared = modifier < 0 ? undefined : modifier;
  switch (name) {
    case "int2":
      return integerEncoder(2);
    case "int4":
      return integerEncoder(4);
    case "int8":
      return integerEncoder(8);
    case "float4":
      return floatEncoder(4);
    case "float8":
      return floatEncoder(8);
    case "numeric":
      // The scale is the low 11 bits, signed.
      return numericEncoder(declared && ((declared - HEADER) << 21) >> 21);
    case "money":
      return { text: numericEncoder(2).text };
    case "text":
    case "enum":
    case "varchar":
    case "bpchar":
      return textEncoder(declared && declared - HEADER);
    case "name":
      return fewBytesEncoder(63);
    case "char":
      return fewBytesEncoder(1);
    case "bool":
      return booleanEncoder;
    case "bytea":
      return isArray ? bareBytea : byteaEncoder;
    case "uuid":
      return uuidEncoder;
    case "json":
      return jsonEncoder;
    case "jsonb":
      return jsonbEncoder;
    case "date":
      return dateEncoder;
    case "timestamp":
    case "timestamptz":
      return timestampEncoder(declared);
    case "time":
      return clockEncoder(declared, DATE_OR_ZONE);
    case "timetz":
      return clockEncoder(declared, DATE_PART);
    case "interval":
      // The precision is the low 16 bits, all set where none is declared.
      return clockEncoder(Math.min(modifier & 0xffff, 6));
    default:
      return { text: plainText };
  }
}

export function encoderFor(type: StoredType): Encoder {
  return type.isArray ? arrayEncoder(itemEncoder(type), !type.name.startsWith("json")) : itemEncoder(type);
}
