// Statistical detectors need paragraphs of prose, and a data file may hold just a few accented names. So the Latin code
// pages are compared by spelling: the wrong one gives words that no language written in it could have.

const WESTERN = ["àâæçéèêëîïôœùûü", "äöüßé", "áéíóúñüºª", "áàâãçéêíóôõúºª", "àèéìòùíóúïç", "åäöæøéšž", "áðéíóúýþæöø"];
const CENTRAL = ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "ăâîşţșț", "čćđšž", "äöüß", "ëç"];

/** The letters beyond ASCII of each language, by code page. The commoner pages come first. */
export const LATIN_PAGES: Readonly<Record<string, readonly string[]>> = {
  "windows-1252": WESTERN,
  "windows-1250": CENTRAL,
  "windows-1254": ["çğıöşüâî"],
  "iso-8859-2": CENTRAL,
  "windows-1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"],
  macintosh: WESTERN,
  cp850: WESTERN,
};

const VOWEL = "[aeiouyàáâãäåæèéêëìíîïòóôõöøœùúûüýąęěůőűăıėįųūāēī]";

/** Tested on a word in lower case. */
const ODD_SPELLINGS = [
  /[^\p{ASCII}\p{L}’‘“”„«»‹›–—…•·°±×÷€£¥¢§©®™²³¼½¾¿¡´\u00a0\u00ad]/u,
  /\p{L}[‘“„«‹•±÷£¥¢§©®™²³¼½¾¿¡]+\p{L}|[£¥¢¼½¾³±]\p{L}{3}|\p{L}{3}[£¥¢¼½¾±„]/u,
  /\p{L}{3}’(?!s|t|ll|re|ve|d|hui)\p{L}/u,
  /[^\p{ASCII}]{4}/u,
  /^(?![àáåèéíóöøµºª])(?!\p{ASCII})\p{L}$|^[©®]\p{L}/u,
  new RegExp(`(?<!${VOWEL})[čćńňřđğ](?!${VOWEL}|[rl])`, "u"),
  new RegExp(`ń${VOWEL}|ñ(?!${VOWEL})|[øæå]${VOWEL}|[aeou][øæåè]|è${VOWEL}|ăo|őes`, "u"),
  /[ìù]\p{L}|\p{L}{3}[øæê](?!\p{L})/u,
];

/** Whether a word, which runs from one ASCII space, digit or punctuation mark to the next, looks misread. */
export function isOddWord(word: string, alphabets: readonly string[]): boolean {
  if (/\p{Ll}(?!\p{ASCII})\p{Lu}|\p{Lu}{2}(?![\p{ASCII}ß])\p{Ll}|(?!\p{ASCII})\p{Lu}\p{Lu}\p{Ll}/u.test(word))
    return true;
  const lower = word.replaceAll("İ", "ı").toLowerCase();
  const letters = lower.match(/(?![\p{ASCII}µ])\p{L}/gu) ?? [];
  return (
    !alphabets.some((alphabet) => letters.every((letter) => alphabet.includes(letter))) ||
    (letters.length > 2 && !/[a-z]/.test(lower)) ||
    ODD_SPELLINGS.some((spelling) => spelling.test(lower))
  );
}
