// A sheet's rows of orders, written straight into bytes: joining strings took most of the time of making a workbook.
const MAX_ROW_BYTES = 256;
const DAY_SECONDS = 86_400;
const SERIAL_OF_1970 = 25_569;
/** From 1989 to 2079, a double has the same bits left for the time of day, and so prints it with the same digits. */
const SOME_DAY = 45_000;
const FRACTIONS = Array.from({ length: DAY_SECONDS }, (_, second) => `${SOME_DAY + second / DAY_SECONDS}`.slice(5));
const serialDays = new Map();

const twoDigits = (text, at) => (text.charCodeAt(at) - 0x30) * 10 + text.charCodeAt(at + 1) - 0x30;

/** `2025-03-09T14:30:05Z` as Excel's count of days. */
function serialOf(time) {
  const date = twoDigits(time, 2) * 10_000 + twoDigits(time, 5) * 100 + twoDigits(time, 8);
  let day = serialDays.get(date);
  if (!day) serialDays.set(date, (day = `${Date.parse(time.slice(0, 10)) / 1000 / DAY_SECONDS + SERIAL_OF_1970}`));
  return day + FRACTIONS[twoDigits(time, 11) * 3600 + twoDigits(time, 14) * 60 + twoDigits(time, 17)];
}

/** A number is stored without the zeros that its format shows. */
function storedAmount(amount) {
  if (!amount.endsWith("0")) return amount;
  return amount.slice(0, amount.endsWith(".00") ? -3 : -1);
}

/** Markup as words of eight bytes, which are copied whole. What spills past its end is overwritten by what follows. */
function markup(text) {
  const bytes = Buffer.alloc(Math.ceil(text.length / 8) * 8);
  bytes.write(text);
  return { words: new Float64Array(bytes.buffer), length: text.length };
}

const ROW_START = markup('<row r="');
const CELL_STARTS = ['" spans="1:5"><c r="A', ...[..."BCDE"].map((column) => `</v></c><c r="${column}`)].map(markup);
const VALUE_STARTS = ["", "", ' t="s"', ' s="1"', ' s="2"'].map((attributes) => markup(`"${attributes}><v>`));
const ROW_END = markup("</v></c></row>");

/** `stringIndex` maps a product to its place among the shared strings, as text. */
export function orderRows(orders, firstLine, stringIndex) {
  const bytes = Buffer.alloc(orders.length * MAX_ROW_BYTES);
  const view = new DataView(bytes.buffer);
  let end = 0;
  for (let at = 0; at < orders.length; at++) {
    const order = orders[at];
    const values = [order[0], order[1], stringIndex.get(order[2]), storedAmount(order[3]), serialOf(order[4])];
    const lineStart = putMarkup(view, end, ROW_START);
    end = putAscii(bytes, lineStart, String(firstLine + at));
    // A row's number has at most seven digits, so it is one word too.
    const lineLength = end - lineStart;
    const line = view.getFloat64(lineStart, true);
    for (let column = 0; column < values.length; column++) {
      end = putMarkup(view, end, CELL_STARTS[column]);
      view.setFloat64(end, line, true);
      end = putAscii(bytes, putMarkup(view, end + lineLength, VALUE_STARTS[column]), values[column]);
    }
    end = putMarkup(view, end, ROW_END);
  }
  return bytes.subarray(0, end);
}

function putMarkup(view, start, { words, length }) {
  for (let at = 0; at < words.length; at++) view.setFloat64(start + at * 8, words[at], true);
  return start + length;
}

function putAscii(bytes, start, text) {
  for (let at = 0; at < text.length; at++) bytes[start + at] = text.charCodeAt(at);
  return start + text.length;
}
