import { SaxesParser, type SaxesTagPlain } from "saxes";
import { FatalError } from "../../../core/errors.js";
import { countLineEnds, tooLong, type Scanned, type Scanner } from "../../input/scanner.js";
import type { Position, TextInput } from "../../input/text-input.js";
import { MAX_NESTING } from "../../limits.js";
import { fieldsOf, type XmlElement } from "./element-value.js";
import { isRecordPath, Outline } from "./outline.js";

/**
 * Gives each element that `record` names, taken apart. The whole document must be well-formed. The parser never
 * reads a DTD, so it knows only XML's five entities and character references, and fetches nothing.
 */
export class ElementScanner implements Scanner {
  /** The parser keeps its own place, so no byte is scanned twice. */
  readonly pending = 0;
  /** Of the elements outside any record. */
  readonly outline = new Outline();

  private readonly parser = new SaxesParser({ position: false });
  private readonly decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  /** The elements around the record, which records share, so it is replaced and never changed. */
  private ancestors: readonly string[];
  /** The record, and the elements open within it. */
  private readonly elements: XmlElement[] = [];
  private found: Scanned[] = [];
  private hasRecords = false;
  private ended = false;

  // The text from the last tag outside a record on, and where it starts: for the parser, and in the file.
  private text = "";
  private position = 0;
  private offset: number;
  private line: number;
  /** The line of the file that is the parser's first. */
  private firstLine: number;

  constructor(
    private readonly source: TextInput,
    from: Position,
    private readonly record: readonly string[] | undefined,
  ) {
    const { parser } = this;
    this.offset = from.offset;
    this.line = this.firstLine = from.line;
    // To start in the middle, the parser is first told which elements are open.
    this.ancestors = from.open ?? [];
    const opening = this.ancestors.map((name) => `<${name}>`).join("");
    parser.write(opening);
    this.position = opening.length;

    const addText = (text: string): void => {
      const element = this.elements.at(-1);
      if (element) element.text += text;
      else if (text.trim() !== "") this.outline.addText(this.ancestors);
    };
    parser.on("opentag", (tag) => this.open(tag as SaxesTagPlain));
    parser.on("closetag", () => this.close());
    parser.on("text", addText);
    parser.on("cdata", addText);
    parser.on("error", (error) => {
      throw this.malformed(error.message.replace(/\.$/, ""));
    });
  }

  scan(bytes: Buffer, last: boolean): Scanned[] {
    this.found = [];
    let text = this.decode(bytes, last);
    // XML allows nothing before its declaration, but a blank line there is common and harmless.
    const atTop = this.position === 0 && this.text.trim() === "";
    this.text += text;
    if (atTop) {
      text = this.text.trimStart();
      if (text !== "") this.pass(this.text.length - text.length);
      [this.position, this.firstLine] = [0, this.line];
    }
    this.parser.write(text);
    this.checkSize(this.text.length);
    if (last) this.finish();
    return this.found;
  }

  private checkSize(bytes: number): void {
    if (bytes <= this.source.sizes.maxRecordBytes) return;
    throw tooLong(this.source, this.line, "check that `record` names the repeated element, and that it is closed");
  }

  private decode(bytes: Buffer, last: boolean): string {
    try {
      return this.decoder.decode(bytes, { stream: !last });
    } catch {
      // The bytes may start with the rest of a character.
      const valid = bytes
        .toString()
        .replace(/^\ufffd{1,3}/, "")
        .split("\ufffd", 1)[0]!;
      const line = this.line + countLineEnds(this.text + valid);
      throw new FatalError(
        `${this.source.location}, line ${line}: some bytes are not valid UTF-8; give the file's \`encoding\``,
      );
    }
  }

  private open({ name, attributes }: SaxesTagPlain): void {
    const { elements } = this;
    if (this.ancestors.length + elements.length >= MAX_NESTING) {
      throw this.error(`elements are nested more than ${MAX_NESTING} levels deep`);
    }
    const element: XmlElement = { name, attributes, children: [], text: "" };
    const parent = elements.at(-1);
    if (parent) {
      parent.children.push(element);
      elements.push(element);
      return;
    }
    // No attribute can hold a "<", so the last one starts this tag.
    this.pass(this.text.lastIndexOf("<", this.parser.position - this.position - 1));
    const path = [...this.ancestors, name];
    if (this.record && isRecordPath(path, this.record)) elements.push(element);
    else {
      this.outline.add(path, Object.keys(attributes));
      this.ancestors = path;
    }
  }

  private close(): void {
    const element = this.elements.pop();
    if (this.elements.length > 0) return;
    const { offset, line, ancestors: open } = this;
    const raw = this.pass(this.parser.position - this.position);
    if (!element) {
      this.ancestors = open.slice(0, -1);
      return;
    }
    this.hasRecords = true;
    this.found.push({ offset, line, open, raw, value: fieldsOf(element) });
  }

  /** Moves past some characters, and gives them. */
  private pass(length: number): string {
    const passed = this.text.slice(0, length);
    this.text = this.text.slice(length);
    this.position += length;
    const bytes = Buffer.byteLength(passed);
    this.checkSize(bytes);
    this.offset += bytes;
    this.line += countLineEnds(passed);
    return passed;
  }

  private finish(): void {
    this.ended = true;
    this.parser.close();
    if (this.record && !this.hasRecords) this.outline.refuseUnlessEmpty(this.source.location, this.record);
  }

  private malformed(reason: string): FatalError {
    if (this.ended) return this.error(`the file ends before its XML does (${reason}); it may have been cut short`);
    const hint = reason.includes("entity")
      ? "write & as &amp;, and other entities as their characters: those that a DTD defines are never expanded"
      : "correct the file";
    return this.error(`it is not well-formed XML (${reason}); ${hint}`);
  }

  private error(reason: string): FatalError {
    const line = this.firstLine + this.parser.line - 1;
    return new FatalError(`${this.source.location}, line ${line}: ${reason}`);
  }
}
