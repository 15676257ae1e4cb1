// A fast hash of a record's values, by which a corrected file is compared with what a load has written. It is stored,
// so it must never change. It guards against accidents, not against someone who makes collisions on purpose.

/** Hashes are whole numbers below this and above 0, so that two of them add up exactly. */
export const HASH_RANGE = 2 ** 52;
const MAX_DEPTH = 32;
const CARRIAGE_RETURN = 13;

const float = new Float64Array(1);
const floatWords = new Int32Array(float.buffer);
/** Two independent 32-bit hashes of the value under way. */
const state = new Int32Array(2);

/** The order of an object's fields plays no part, nor do the line ends inside a text. */
export function recordHash(item: unknown): number {
  state[0] = state[1] = 0;
  addValue(item, 0);
  return (state[0] >>> 12) * 2 ** 32 + (state[1] >>> 0) || 1;
}

export function addHashes(one: number, other: number): number {
  const sum = one + other;
  return sum >= HASH_RANGE ? sum - HASH_RANGE : sum;
}

function addValue(value: unknown, depth: number): void {
  if (typeof value === "string") addText(value);
  else if (typeof value === "number") addNumber(value);
  else if (typeof value !== "object" || value === null)
    addText(typeof value === "function" ? "" : `\0${String(value)}`);
  else if (value instanceof Date) addNumber(value.getTime());
  else if (depth > MAX_DEPTH) addWord(0);
  else if (Symbol.iterator in value) {
    addWord(1);
    for (const element of value as Iterable<unknown>) addValue(element, depth + 1);
    addWord(2);
  } else addFields(value as Record<string, unknown>, depth + 1);
}

/** Records repeat their fields' names, so each name is hashed once. */
const names: string[] = [];
const nameHashes: number[] = [];

function addFields(record: Record<string, unknown>, depth: number): void {
  let low = state[0]!;
  let high = state[1]!;
  let place = 0;
  for (const name in record) {
    const value = record[name];
    if (value === undefined) continue;
    if (names[place] !== name) {
      state[0] = state[1] = 0;
      addText(name);
      [names[place], nameHashes[place]] = [name, state[0]];
    }
    state[0] = state[1] = nameHashes[place++]!;
    addValue(value, depth);
    low = (low + state[0]) | 0;
    high = (high + state[1]) | 0;
  }
  state[0] = low;
  state[1] = high;
  addWord(3);
}

function addText(text: string): void {
  let low = state[0]!;
  let high = state[1]!;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === CARRIAGE_RETURN) continue;
    low = Math.imul(low ^ (code + 1), 0x01000193);
    high = Math.imul(high + code + 1, 0x5bd1e995) ^ (high >>> 15);
  }
  state[0] = low;
  state[1] = high;
  addWord(4);
}

function addNumber(value: number): void {
  float[0] = value;
  addWord(floatWords[0]!);
  addWord(floatWords[1]!);
}

function addWord(word: number): void {
  let low = Math.imul(state[0]! ^ word, 0x85ebca6b);
  let high = Math.imul(state[1]! + word, 0x9e3779b1);
  low = Math.imul(low ^ (low >>> 16), 0xc2b2ae35);
  high = Math.imul(high ^ (high >>> 15), 0x27d4eb2f);
  state[0] = low ^ (low >>> 13);
  state[1] = high ^ (high >>> 16);
}
