// Turns whatever form a database keeps a value in, such as 1 for true or text for JSON, into the one a schema asks for.
import type { z } from "zod";
import { BadRecordError, FatalError, isBadRecord } from "../../../../core/errors.js";
import { displayJson } from "../../../../core/json.js";
import type { Batch, ReadReject } from "../../../../core/model/reader.js";
import { parseRecord } from "../../../schema/parse-json.js";
import { requireKeys } from "../../../schema/bind-columns.js";
import { cellRuleOf, UNTYPED_RULE, type CellRule } from "../../../schema/cell-rule.js";
import { cellText, isKeyed, isList, TypedCell, type Cell } from "../../../schema/cell.js";
import { placesOf } from "../../../schema/names.js";
import { parseDecimal } from "../../../schema/numbers.js";
import { Misfit } from "../../../schema/convert-cell.js";
import { recordChecker } from "../../../schema/record-converter.js";
import type { RecordSchema } from "../../../schema/record-options.js";
import { walker } from "../../../schema/convert-value.js";
import type { SqlRow } from "../driver.js";

type Fitted<Item> = Pick<Batch<Item>, "items" | "rejects" | "source">;

/** Gives a function that parts rows into the items that fit the schema and the rejects that do not. */
export function fitRows<Item>(place: string, schema?: RecordSchema<Item>): (rows: readonly SqlRow[]) => Fitted<Item> {
  let convert: ((row: SqlRow) => Item) | undefined;
  return (rows) => {
    if (!schema || !rows[0]) return { items: rows as Item[], source: (index) => ({ raw: displayJson(rows[index]) }) };
    convert ??= rowConverter(place, schema, Object.keys(rows[0]));
    const items: Item[] = [];
    const kept: SqlRow[] = [];
    const rejects: ReadReject[] = [];
    for (const [index, row] of rows.entries()) {
      try {
        items.push(convert(row));
        kept.push(row);
      } catch (error) {
        if (!isBadRecord(error)) throw error;
        rejects.push({ index, column: error.column, reason: error.message, raw: displayJson(row) });
      }
    }
    return { items, rejects, source: (index) => ({ raw: displayJson(kept[index]) }) };
  };
}

function rowConverter<Item>(place: string, schema: RecordSchema<Item>, columns: string[]): (row: SqlRow) => Item {
  const { container } = cellRuleOf(schema as z.ZodType);
  if (container?.type !== "object") {
    throw new FatalError(`sqlReader: the schema for ${place} must be a z.object({ … }) with a field for each column`);
  }
  const keys = Object.keys(container.shape);
  const hint = "Correct the schema, or name the column with AS in a query";
  const fields = Object.entries(container.shape).flatMap(([key, field]) => {
    const rule = cellRuleOf(field);
    const [column, rival] = placesOf(key, columns, keys, undefined).map((at) => columns[at]!);
    if (rival) throw new FatalError(`${place}: both "${column}" and "${rival}" could fill "${key}". ${hint}`);
    return column === undefined ? [] : { key, column, rule };
  });
  requireKeys({ place, columns, hint }, { schema });
  if (container.catchall) {
    const others = columns.filter((column) => !fields.some((field) => field.column === column));
    fields.push(...others.map((column) => ({ key: column, column, rule: UNTYPED_RULE })));
  }
  const converters = fields.map(({ key, column, rule }) => ({ key, column, convert: valueConverter(rule, column) }));
  const check = recordChecker<Item>(schema as z.ZodType);
  return (row) => {
    const record: SqlRow = {};
    for (const { key, column, convert } of converters) {
      const value = convert(row[column]);
      if (value !== undefined) record[key] = value;
    }
    return check(record);
  };
}

function valueConverter(rule: CellRule, column: string): (value: unknown) => unknown {
  const convert = walker({ typed: true, leaf }, rule, column);
  const wantsJson = rule.container ?? rule.options?.every((option) => option.rule.container);
  return (value) => {
    if (value === null) {
      if (rule.nullable || rule.catches || (rule.empty && rule.empty.value !== "")) return convert(null);
      if (!rule.untyped) throw new BadRecordError("the value is NULL, but the field is not nullable", { column });
    }
    if (rule.untyped || value instanceof Uint8Array) return value;
    return convert(wantsJson && typeof value === "string" ? jsonCell(value, column) : cellOf(value));
  };
}

function cellOf(value: unknown): Cell {
  if (typeof value === "bigint") return new TypedCell("number", String(value));
  return Array.isArray(value) ? value.map(cellOf) : (value as Cell);
}

function jsonCell(text: string, column: string): Cell {
  try {
    // Alone first, since text that is not one value could still make a valid record.
    JSON.parse(text);
    return parseRecord(`{"value":${text}}`).value;
  } catch (cause) {
    throw new BadRecordError(isBadRecord(cause) ? cause.message : "the value is not JSON", { column, cause });
  }
}

/** A database writes numbers and dates in one way, so no local spelling is guessed at. */
function leaf({ type }: CellRule): (cell: Cell) => unknown {
  const isNumeric = type.notation === "number" || type.notation === "whole";
  return (cell) => {
    if (isList(cell) || isKeyed(cell)) return new Misfit("is not a single value");
    if (type.isFloat && typeof cell === "number") return cell;
    const shown = cellText(isNumeric && typeof cell === "boolean" ? Number(cell) : cell);
    const text = isNumeric ? (parseDecimal(shown) ?? shown) : shown;
    return type.parse(text) ?? new Misfit(type.complaint(text));
  };
}
