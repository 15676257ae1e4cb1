/** Sets a key that comes from the input, unless its value is undefined. */
export function putField<Value>(record: Record<string, Value>, key: string, value: Value): void {
  if (value === undefined) return;
  // Assigned plainly, this one key would set the record's prototype.
  if (key === "__proto__") Object.defineProperty(record, key, { value, enumerable: true, writable: true });
  else record[key] = value;
}
