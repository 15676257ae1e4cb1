import { isAscii, isUtf8 } from "node:buffer";

const ENOUGH_WORDS = 500;
const ENOUGH_OCCURRENCES = 20_000;
const LONGEST_WORD = 60;
/** Bytes from "@" up can be the second of a pair in Shift_JIS, GBK and Big5. */
const WORD = /[@-~]{0,20}[\x80-\xff][@-~\x80-\xff]*/g;

/** What a search for text beyond ASCII has found, up to the offset `at`. */
export type Sample = {
  readonly at: number;
  /** Words that are not UTF-8, each once, as Latin-1. */
  readonly words: readonly string[];
  /** How many words are UTF-8, and how many are not. */
  readonly valid: number;
  readonly invalid: number;
};

export const emptySample = (at: number): Sample => ({ at, words: [], valid: 0, invalid: 0 });

export const isEnough = ({ words, valid, invalid }: Sample): boolean =>
  (valid > 0 && invalid === 0) || words.length >= ENOUGH_WORDS || valid + invalid >= ENOUGH_OCCURRENCES;

/** Other encodings give valid UTF-8 only by chance, so a fair share of it means UTF-8 with some bad bytes. */
export const looksLikeUtf8 = ({ valid, invalid }: Sample): boolean => valid * 3 >= invalid;

/** Takes in the bytes at `sample.at`. Unless they are the last, it leaves a word that they cut short for next time. */
export function extendSample(sample: Sample, range: Buffer, last: boolean): Sample {
  let end = range.length;
  while (!last && end > 0 && range[end - 1]! >= 0x40) end--;
  const bytes = range.subarray(0, end || range.length);
  const at = sample.at + bytes.length;
  if (isAscii(bytes)) return { ...sample, at };
  if (sample.invalid === 0 && isUtf8(bytes)) return { ...sample, at, valid: sample.valid + 1 };

  const words = new Set(sample.words);
  let { valid, invalid } = sample;
  for (const [word] of bytes.toString("latin1").matchAll(WORD)) {
    if (isUtf8(Buffer.from(word, "latin1"))) valid++;
    else {
      invalid++;
      if (words.size < ENOUGH_WORDS) words.add(shortened(word));
    }
    if (valid + invalid >= ENOUGH_OCCURRENCES) break;
  }
  return { at, words: [...words], valid, invalid };
}

/** Cuts between the pairs of a double-byte encoding. */
function shortened(word: string): string {
  if (word.length <= LONGEST_WORD) return word;
  return word
    .match(/[\x80-\xff].|./gs)!
    .slice(0, LONGEST_WORD / 2)
    .join("");
}
