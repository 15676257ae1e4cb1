import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { textHead } from "../../src/io/input/text-input.js";
import { readCsv, setUp } from "../csv/harness.js";

const table = (names) => `id,name\n${names.map((name, id) => `${id},${name}\n`).join("")}`;
const namesIn = async (bytes, options) => (await readCsv(bytes, options)).items.map(({ name }) => name);
const latin1 = (text) => Buffer.from(text, "latin1");

test.each(["utf-16le", "utf-16be", "utf-32le", "utf-32be"])("%s is read with and without a mark", async (encoding) => {
  for (const mark of ["", "\uFEFF"]) {
    const bytes = iconv.encode(mark + table(["東京", "😀"]), encoding);
    expect(await namesIn(bytes)).toEqual(["東京", "😀"]);
    expect(await namesIn(bytes, { encoding: encoding.slice(0, -2) })).toEqual(["東京", "😀"]);
    expect(await textHead(setUp(bytes).file, 64)).toMatch(/^id,name\n/);
  }
});

test.each([
  ["windows-1252", "Café"],
  ["windows-1252", "©"],
  ["windows-1252", "£5"],
  ["windows-1252", "Müller/Größe/Öl/GRÖßE"],
  ["windows-1252", "Crème brûlée/5 €/“it’s” – so/l’été/20 m²/½ inch"],
  ["windows-1252", "José/María/España/São Paulo/Søren/Åsa/Zoë/François"],
  ["windows-1250", "Łódź/Częstochowa/Gdańsk"],
  ["windows-1250", "Dvořák/Plzeň/Město"],
  ["iso-8859-2", "Śląsk/Łódź/Książka"],
  ["windows-1254", "İstanbul/Çağrı/Gümüşhane"],
  ["macintosh", "Café/Müller/Crème/España"],
  ["cp850", "Café/Müller/Größe/España"],
  ["windows-1251", "Москва/Новосибирск/Доставка товаров по городу/Оплата при получении/Простой стол"],
  ["windows-1253", "Αθήνα/Θεσσαλονίκη/Παράδοση των προϊόντων στην πόλη/Πληρωμή με την παραλαβή"],
  ["shift_jis", "りんご/ソース/ポット表"],
  ["gb18030", "中国人民银行/北京市的一个大学/我们在上海有工作/这是他们的产品"],
  ["euc-kr", "서울특별시 강남구/대한민국의 수도는 서울이다/이 상품은 배송이 가능합니다"],
])("detects %s from %s", async (encoding, text) => {
  expect(await namesIn(iconv.encode(table(text.split("/")), encoding))).toEqual(text.split("/"));
});

test.each([
  ["windows-1250", "Częstochowa"],
  ["windows-1251", "Иван"],
  ["windows-1251", "да"],
  ["gb18030", "北京"],
  ["shift_jis", "東京"],
])("does not guess %s from %s, but takes the option", async (encoding, name) => {
  const bytes = iconv.encode(table([name]), encoding);
  await expect(readCsv(bytes)).rejects.toThrow(new RegExp(`"${name}" in ${encoding}.*set the encoding option`));
  expect(await namesIn(bytes, { encoding })).toEqual([name]);
});

test("finds a code page whose first byte comes late, across checkpoints and parts", async () => {
  const names = [...Array(3000).fill("plain"), "Müller"];
  const way = { rangeBytes: 2048, planStepBytes: 4096, lanes: 3, chunkSize: 100, interrupt: true };
  expect(await namesIn(latin1(table(names)), way)).toEqual(names);
});

test("a few bad bytes in UTF-8 cost only their records", async () => {
  const { items, rejects } = await readCsv(
    Buffer.concat([latin1("id,name\n0,caf\xE9\n"), Buffer.from("1,thé\n2,été\n")]),
  );
  expect(items.map(({ name }) => name)).toEqual(["thé", "été"]);
  expect(rejects).toMatchObject([{ line: 2, raw: "0,caf\\xE9", reason: expect.stringContaining("encoding option") }]);
});

test("UTF-8 among a code page is refused", async () => {
  const bytes = Buffer.concat([latin1(table(Array(20).fill("café"))), Buffer.from("9,thé\n")]);
  await expect(readCsv(bytes)).rejects.toThrow("mixes windows-1252 with UTF-8");
});

test.each([
  ["utf-16le", Buffer.from("id,name\n0,a\uD800\n1,b\n", "utf16le")],
  ["utf-16le", Buffer.from("id,name\n1,b\n2,ab", "utf16le").subarray(0, -1)],
  ["shift_jis", latin1("id,name\n0,\x82\n1,b\n")],
])("a broken character in %s rejects its record", async (encoding, bytes) => {
  expect(await readCsv(bytes, { encoding })).toMatchObject({ items: [{ name: "b" }], rejects: [{ column: "name" }] });
});

test("a UTF-8 mark outranks the option only if the text is UTF-8", async () => {
  expect(await namesIn(`\uFEFF${table(["é"])}`, { encoding: "latin1" })).toEqual(["é"]);
  expect(await namesIn(latin1(`\xEF\xBB\xBF${table(["é"])}`), { encoding: "latin1" })).toEqual(["é"]);
});

test("an unknown encoding is refused", () =>
  expect(readCsv("a\n", { encoding: "ansi" })).rejects.toThrow('encoding is "ansi"; use a name such as'));

test("plain UTF-8 is not copied", async () => {
  expect((await readCsv(table(["é"]))).parts[0].spec.text.staged).toBeUndefined();
});
