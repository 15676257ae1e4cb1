import type { Json } from "../../../core/json.js";
import type { InputFormat, RawBatch } from "../../input/file-format.js";
import { TypedCell, type Cell } from "../../schema/cell.js";
import { NOT_CALCULATED } from "./cell-values.js";
import { namedSheets } from "./choose-sheets.js";
import { borrowWorkbook } from "./open-workbooks.js";
import { sheetsReader, type XlsxReaderOptions } from "./xlsx-reader.js";

export const xlsxFormat: InputFormat<XlsxReaderOptions> = {
  name: "xlsx",
  reader: sheetsReader,

  /** Shows the first sheet, or the first that the option names. */
  async preview(context, location, options) {
    const { workbook, release } = await borrowWorkbook(context, location);
    release();
    const [sheet] = namedSheets(workbook, options.sheet);

    async function* rows(): AsyncGenerator<RawBatch> {
      if (!sheet) return;
      const loan = await borrowWorkbook(context, location);
      try {
        for await (const batch of loan.workbook.scan(sheet).batches()) {
          const shown = batch.map(({ line, cells }) => ({ line, value: shownRow(cells) }));
          yield { rows: shown.filter(({ value }) => value.length > 0), problems: [] };
        }
      } finally {
        loan.release();
      }
    }
    const sheets = workbook.sheets.map(({ name }) => name);
    return {
      detected: { sheet: sheet?.name ?? null, sheets, dateSystem: workbook.is1904 ? 1904 : 1900 },
      rows: rows(),
    };
  },
};

function shownRow(cells: readonly Cell[]): Json[] {
  const values = Array.from(cells, shownCell);
  while (values.at(-1) === null) values.pop();
  return values;
}

function shownCell(cell: Cell): Json {
  if (cell === undefined || cell === NOT_CALCULATED) return null;
  if (!(cell instanceof TypedCell)) return cell as string | boolean;
  if (cell.kind === "error") return { error: cell.text };
  return cell.kind === "date" ? { date: fullDate(cell.text) } : Number(cell.text);
}

/** A time or a duration is counted from the day that Excel numbers 0. */
function fullDate(text: string): string {
  const [, sign, hours, minutes, seconds] = /^(-?)(\d{1,9}):(\d\d):(\d\d(?:\.\d+)?)$/.exec(text) ?? [];
  if (hours === undefined) return text.includes("T") ? text : `${text}T00:00:00`;
  const length = Math.round((Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * 1000);
  const date = new Date(Date.UTC(1899, 11, 31) + (sign ? -length : length));
  return date.toISOString().replace(/(\.000)?Z$/, "");
}
