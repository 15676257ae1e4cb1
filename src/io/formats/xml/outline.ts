import { FatalError } from "../../../core/errors.js";
import type { Fit } from "../../schema/find-header.js";
import { quoted, quotedList } from "../../schema/messages.js";
import { localName } from "./element-value.js";

const MAX_KINDS = 1_000;

/** The elements that share a path from the root. */
interface Kind {
  readonly path: readonly string[];
  /** The local names of their attributes and children. */
  readonly fields: Set<string>;
  readonly children: Kind[];
  count: number;
  hasText?: boolean;
}

/** Whether a path ends with the names in `record`. Case does not count, nor does a prefix that `record` leaves out. */
export function isRecordPath(path: readonly string[], record: readonly string[]): boolean {
  return record.every((wanted, index) => {
    const name = path[path.length - record.length + index] ?? "";
    return name === wanted || (wanted.includes(":") ? name : localName(name)).toLowerCase() === wanted.toLowerCase();
  });
}

/** Which elements a document has, for telling which of them are its records. */
export class Outline {
  private readonly kinds = new Map<string, Kind>();

  add(names: readonly string[], attributes: readonly string[]): void {
    const path = names.map(localName);
    const known = this.kinds.get(path.join("/"));
    if (!known && this.kinds.size >= MAX_KINDS) return;
    const kind = known ?? { path, fields: new Set<string>(), children: [], count: 0 };
    kind.count++;
    for (const name of attributes) {
      if (!name.startsWith("xmlns") && kind.fields.size < MAX_KINDS) kind.fields.add(localName(name));
    }
    if (known) return;
    this.kinds.set(path.join("/"), kind);
    const parent = this.kinds.get(path.slice(0, -1).join("/"));
    parent?.children.push(kind);
    parent?.fields.add(path.at(-1)!);
  }

  addText(names: readonly string[]): void {
    const kind = this.kinds.get(names.map(localName).join("/"));
    if (kind) kind.hasText = true;
  }

  /** The name of the record element, or undefined for a document with nothing in it. Throws if it is ambiguous. */
  chooseRecord(location: string, fit: Fit): string | undefined {
    const kinds = [...this.kinds.values()];
    const scores = kinds.map(({ fields }) => fit([...fields]));
    const best = Math.max(...scores);
    const likely = best > 0 ? kinds.filter((_, index) => scores[index] === best) : this.onlyList();
    const names = new Set(likely.map(({ path }) => path.at(-1)!));
    if (names.size === 1)
      return likely.length === 1 && this.isHomonym(likely[0]!) ? likely[0]!.path.join("/") : [...names][0];
    if (kinds.every(({ count, children }) => count === 1 && children.length <= 1) && this.isEmpty()) return undefined;
    throw new FatalError(`${location}: cannot tell which element is a record; give \`record\`. ${this.describe()}`);
  }

  /** A misspelt `record` must not pass for a file with no records. */
  refuseUnlessEmpty(location: string, record: readonly string[]): void {
    if (this.isEmpty()) return;
    throw new FatalError(
      `${location} has no element ${quoted(record.join("/"))}; correct \`record\`. ${this.describe()}`,
    );
  }

  /** True if nothing repeats, and the root or a child of it is empty: there the records would be. */
  private isEmpty(): boolean {
    const kinds = [...this.kinds.values()];
    const isEmptyList = ({ path, fields, children, hasText }: Kind): boolean =>
      !hasText && (path.length === 1 ? children.length === 0 : path.length === 2 && fields.size === 0);
    return kinds.every(({ count }) => count === 1) && kinds.some(isEmptyList);
  }

  private isHomonym(kind: Kind): boolean {
    return [...this.kinds.values()].some((other) => other !== kind && other.path.at(-1) === kind.path.at(-1));
  }

  /** Goes down through elements that only wrap another, to one that repeats or holds fields. */
  private onlyList(): Kind[] {
    let [kind] = this.kinds.values();
    while (kind?.count === 1 && kind.children.length === 1 && kind.children[0]!.fields.size > 0) [kind] = kind.children;
    if (!kind || kind.path.length === 1) return [];
    return kind.count > 1 || kind.children.every(({ count }) => count === 1) ? [kind] : [];
  }

  private describe(): string {
    const kinds = [...this.kinds.values()];
    const parents = kinds.filter(({ fields }) => fields.size > 0);
    return `Its elements include ${quotedList((parents.length > 0 ? parents : kinds).map(({ path }) => path.join("/")))}`;
  }
}
