// Follows a schema through a value, nested or not. Planning and converting take the same walk.
import type { z } from "zod";
import { BadRecordError, isBadRecord } from "../../core/errors.js";
import { cellText, isKeyed, isList, putField, type Cell, type KeyedCells } from "./cell.js";
import { cellRuleOf, type CellRule, type Container } from "./cell-rule.js";
import { aliasesUnder, placesOf } from "./names.js";
import { Misfit, plainValue } from "./convert-cell.js";
import type { RecordOptions } from "./record-options.js";
import { quoted } from "./messages.js";

type Convert = (cell: Cell) => unknown;

export interface Walk {
  /** The input tells text from numbers, and `""` from null, as JSON does. */
  readonly typed: boolean;
  readonly aliases?: RecordOptions["aliases"];
  /** Makes the function for single values, which gives a `Misfit` for one that is wrong. */
  readonly leaf: (rule: CellRule, path: string, column: string) => Convert;
  /** Carries on past what does not fit. */
  readonly lenient?: boolean;
}

/** The sets of keys whose matches are kept. Records of one input seldom have more than a few. */
const MAX_LAYOUTS = 1000;

/** `path` names the field in options, and `column` names it in messages. Throws a `BadRecordError` for a misfit. */
export function walker(walk: Walk, rule: CellRule, path: string, column = path): Convert {
  const filled = filledWalker(walk, rule, path, column);
  const refuse = (reason: string): undefined => {
    if (walk.lenient || rule.catches) return undefined;
    throw new BadRecordError(reason, { column: column || undefined });
  };
  const { empty } = rule;
  return (cell) => {
    const isBlank = typeof cell === "string" && cell.trim() === "";
    if (isBlank && (walk.typed ? rule.takesText : cell !== "" && rule.takesText && !rule.options)) return cell;
    if (isBlank || cell === undefined || cell === null) {
      if (walk.typed && !isBlank) {
        if (rule.untyped || (cell === null && rule.nullable)) return cell;
        if (empty?.value === "")
          return refuse(`the value is ${cell === null ? "null" : "missing"}, but text is required`);
      }
      if (empty) return empty.value;
      if (!walk.typed && rule.container?.type === "array") return [];
      return refuse(
        `the ${cell === undefined && walk.typed ? "value is missing" : "cell is empty"}, but a value is required`,
      );
    }
    const value = filled(cell);
    if (!(value instanceof Misfit)) return value;
    return rule.catches && typeof cell === "string" ? cell : refuse(`${quoted(cellText(cell))} ${value.complaint}`);
  };
}

function filledWalker(walk: Walk, rule: CellRule, path: string, column: string): Convert {
  const { container, options } = rule;
  if (options) return unionWalker(walk, options, path, column);
  if (container) {
    // Built on first use, since a schema may contain itself.
    let convert: Convert | undefined;
    return (cell) => (convert ??= containerWalker(walk, container, path))(cell);
  }
  const leaf = walk.leaf(rule, path, column);
  if (!rule.untyped) return leaf;
  return (cell) => (walk.typed || isList(cell) || isKeyed(cell) ? plainValue(cell) : leaf(cell));
}

/** The first option that takes the cell decides its type, but a typed value goes first to an option of its own type. */
function unionWalker(walk: Walk, options: NonNullable<CellRule["options"]>, path: string, column: string): Convert {
  const choices = options.map(({ schema, rule }) => ({
    fits: (value: unknown): boolean => (schema as z.ZodType).safeParse(value).success,
    convert: filledWalker(walk, rule, path, column),
  }));
  const keepsType = (cell: Cell, value: unknown): boolean => (typeof cell === "string") === (typeof value === "string");
  return (cell) => {
    let fallback: unknown;
    for (const { fits, convert } of choices) {
      try {
        const value = convert(cell);
        if (walk.lenient || value instanceof Misfit || !fits(value)) continue;
        if (!walk.typed || keepsType(cell, value)) return value;
        fallback ??= value;
      } catch (error) {
        if (!isBadRecord(error)) throw error;
      }
    }
    return fallback ?? new Misfit("fits none of the types that the schema allows");
  };
}

function containerWalker(walk: Walk, container: Container, path: string): Convert {
  const child = (schema: z.core.$ZodType, key?: string): Convert =>
    walker(walk, cellRuleOf(schema), [path, key].filter(Boolean).join("."));
  const list = (convert: (items: readonly Cell[]) => unknown): Convert => {
    // In XML, nothing marks an element that occurs once as a list.
    return (cell) => (isList(cell) ? convert(cell) : walk.typed ? new Misfit("is not a list") : convert([cell]));
  };
  const keyed = (convert: (cells: KeyedCells) => unknown): Convert => {
    return (cell) => (isKeyed(cell) ? convert(cell) : new Misfit("is not an object"));
  };
  switch (container.type) {
    case "array": {
      const item = child(container.element);
      return list((items) => items.map(item));
    }
    case "tuple": {
      const converts = container.items.map((schema, at) => child(schema, String(at)));
      const rest = container.rest ? child(container.rest) : plainValue;
      return list((items) => items.map((item, at) => (converts[at] ?? rest)(item)));
    }
    case "record": {
      const value = child(container.valueType, "*");
      return keyed((cells) => Object.fromEntries(Object.entries(cells).map(([key, cell]) => [key, value(cell)])));
    }
    case "object":
      return keyed(objectWalker(walk, container, path, child));
  }
}

function objectWalker(
  walk: Walk,
  { shape, catchall }: z.core.$ZodObjectDef,
  path: string,
  child: (schema: z.core.$ZodType, key: string) => Convert,
): (cells: KeyedCells) => unknown {
  const keys = Object.keys(shape);
  const converts = keys.map((key) => child(shape[key]!, key));
  const other = catchall && (catchall._zod.def.type === "never" ? plainValue : child(catchall, "*"));
  const aliases = aliasesUnder(path, walk.aliases);
  const layouts = new Map<string, (string | undefined)[]>();

  const layoutOf = (names: string[]): (string | undefined)[] => {
    const id = JSON.stringify(names);
    if (layouts.size === MAX_LAYOUTS) layouts.clear();
    const layout =
      layouts.get(id) ??
      keys.map((key) => {
        const [name, rival] = placesOf(key, names, keys, aliases).map((at) => names[at]!);
        if (rival === undefined || walk.lenient) return name;
        throw new BadRecordError(`both ${quoted(name!)} and ${quoted(rival)} could fill the field`, { column: key });
      });
    layouts.set(id, layout);
    return layout;
  };

  return (cells) => {
    const layout = keys.every((key) => Object.hasOwn(cells, key)) ? keys : layoutOf(Object.keys(cells));
    const record: Record<string, unknown> = {};
    for (let at = 0; at < keys.length; at++) {
      const name = layout[at];
      putField(record, keys[at]!, converts[at]!(name === undefined ? undefined : cells[name]));
    }
    if (other)
      for (const name of Object.keys(cells)) if (!layout.includes(name)) putField(record, name, other(cells[name]));
    return record;
  };
}
