import type { KeySchemaElement, TableDescription } from "@aws-sdk/client-dynamodb";
import { BadRecordError } from "../../../core/errors.js";
import { type Attributes, sizeOfValue } from "./attributes.js";

/** A key as JSON: each attribute's name, type and text, with bytes in base64. */
export type StoredKey = readonly (readonly [name: string, type: "S" | "N" | "B", text: string])[];

const TYPE_WORDS = {
  S: "text",
  N: 'a number (give text the type "decimal" in `types` to store it as one)',
  B: "bytes",
};
const MAX_KEY_BYTES = { HASH: 2048, RANGE: 1024 };

export function keyNames(schema: readonly KeySchemaElement[] = []): string[] {
  return schema.map(({ AttributeName }) => AttributeName!);
}

export function storedKey(item: Attributes, names: readonly string[]): StoredKey {
  return names.map((name) => {
    const { S, N, B } = item[name]!;
    if (B) return [name, "B", Buffer.from(B).toString("base64")];
    return N === undefined ? [name, "S", S!] : [name, "N", N];
  });
}

export function keyAttributes(key: StoredKey): Attributes {
  return Object.fromEntries(
    key.map(([name, type, text]): [string, Attributes[string]] => {
      if (type === "B") return [name, { B: Buffer.from(text, "base64") }];
      return [name, type === "N" ? { N: text } : { S: text }];
    }),
  );
}

/** Checks the table's key, which an item must have, and its indexes' keys, which it may lack. */
export function checkKeys(item: Attributes, { KeySchema = [], AttributeDefinitions = [] }: TableDescription): void {
  for (const { AttributeName: column = "", AttributeType: type = "S" } of AttributeDefinitions) {
    const role = KeySchema.find(({ AttributeName }) => AttributeName === column)?.KeyType;
    const value = Object.hasOwn(item, column) ? item[column] : undefined;
    if (!value && !role) continue;
    const refuse = (problem: string): never => {
      throw new BadRecordError(`${role ? "the table's" : "an index's"} key ${problem}`, { column });
    };
    if (!value) return refuse("is missing");
    if (value[type] === undefined) refuse(`must be ${TYPE_WORDS[type]}${role ? "" : ", or left out"}`);
    const [bytes, max] = [sizeOfValue(value), MAX_KEY_BYTES[role ?? "HASH"]];
    if (bytes === 0) refuse("is empty");
    if (bytes > max) refuse(`takes ${bytes} bytes, and may take ${max}`);
  }
}
