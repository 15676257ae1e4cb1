import { putField } from "../../schema/cell.js";

export interface XmlElement {
  /** As written, with any prefix. */
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly children: XmlElement[];
  text: string;
}

export type XmlValue = string | null | XmlValue[] | XmlFields;
export type XmlFields = { [key: string]: XmlValue };

/** Attributes that speak to XML tools, and are no part of the data. */
const MARKUP = /^(?:xmlns(?::|$)|xml:space$|xsi:)|:nil$/;

export function localName(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

/** An element's attributes and children by their local names. Children of one name make an array. */
export function fieldsOf(element: XmlElement): XmlFields {
  const groups = new Map<string, XmlElement[]>();
  for (const child of element.children) {
    const group = groups.get(child.name);
    if (group) group.push(child);
    else groups.set(child.name, [child]);
  }
  const attributes = dataAttributes(element);
  const childKey = keysAmong([...groups.keys()]);
  const attributeKey = keysAmong(attributes);

  const fields: XmlFields = {};
  for (const [name, group] of groups) addChildren(fields, childKey(name), group);
  for (const name of attributes) {
    const key = attributeKey(name);
    putField(fields, Object.hasOwn(fields, key) ? `@${key}` : key, element.attributes[name]!);
  }
  if (element.text.trim() !== "") fields["#text"] = element.text;
  return fields;
}

/** `<price currency="EUR">5</price>` gives `price` and `price@currency`, so that `price` is text with or without it. */
function addChildren(fields: XmlFields, key: string, group: readonly XmlElement[]): void {
  const each = (valueOf: (element: XmlElement) => XmlValue): XmlValue =>
    group.length === 1 ? valueOf(group[0]!) : group.map(valueOf);
  putField(fields, key, each(contentOf));
  const names = group.flatMap((element) => (holdsText(element) ? dataAttributes(element) : []));
  if (names.length === 0) return;
  const keyOf = keysAmong([...new Set(names)]);
  for (const name of new Set(names)) {
    fields[`${key}@${keyOf(name)}`] = each(({ attributes }) => attributes[name] ?? null);
  }
}

function contentOf(element: XmlElement): XmlValue {
  if (holdsText(element)) return element.text;
  for (const name in element.attributes) {
    if (name.endsWith(":nil") && ["true", "1"].includes(element.attributes[name]!)) return null;
  }
  return element.children.length > 0 || dataAttributes(element).length > 0 ? fieldsOf(element) : "";
}

function holdsText({ children, text }: XmlElement): boolean {
  return children.length === 0 && text !== "";
}

function dataAttributes({ attributes }: XmlElement): string[] {
  return Object.keys(attributes).filter((name) => !MARKUP.test(name));
}

/** Names lose their prefixes, unless that would make two of them alike. */
function keysAmong(names: readonly string[]): (name: string) => string {
  if (!names.some((name) => name.includes(":"))) return (name) => name;
  const uses = new Map<string, number>();
  for (const local of names.map(localName)) uses.set(local, (uses.get(local) ?? 0) + 1);
  return (name) => (uses.get(localName(name)) === 1 ? localName(name) : name);
}
