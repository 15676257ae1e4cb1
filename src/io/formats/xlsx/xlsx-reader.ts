import type { Part, Reader } from "../../../core/model/reader.js";
import type { OptionNames } from "../../../core/option-names.js";
import { checkReaderArguments } from "../../input/reader-arguments.js";
import type { Cell } from "../../schema/cell.js";
import { RECORD_OPTIONS, type RecordOptions } from "../../schema/record-options.js";
import { planRecords, rowConverter, type RecordPlan } from "../../schema/record-plan.js";
import { orRejectsFile } from "../../rejects/or-rejects-file.js";
import { chooseSheets, SHEET_HINT, type SheetChoice } from "./choose-sheets.js";
import { borrowWorkbook } from "./open-workbooks.js";
import { SheetCursor } from "./sheet-cursor.js";
import { fitsUnder, hasValue, readHead, type SheetHead } from "./sheet-head.js";
import type { SheetMark } from "./sheet-scanner.js";
import type { Workbook } from "./workbook.js";

export interface XlsxReaderOptions<Item = unknown> extends RecordOptions<Item> {
  /**
   * A sheet's name, its index from 0, a list of those, or `"*"` for all, hidden ones too.
   * @default every sheet that has the records' columns
   */
  readonly sheet?: SheetChoice;
}

export const XLSX_OPTIONS: OptionNames<XlsxReaderOptions> = { ...RECORD_OPTIONS, sheet: true };

type SheetSpec = { readonly sheet: number; readonly body: SheetMark | null; readonly plan: RecordPlan };

/**
 * Reads an .xlsx workbook from disk or S3, in flat memory. Each sheet is a partition with its own header, and resumes
 * at the row after its checkpoint. A row that does not fit the schema is a reject.
 */
export function xlsxReader<Item = Record<string, string>>(
  location: string,
  options: XlsxReaderOptions<Item> = {},
): Reader<NoInfer<Item>> {
  checkReaderArguments("xlsxReader", location, options, XLSX_OPTIONS);
  return orRejectsFile<Item>(location, options, sheetsReader(location, options));
}

export function sheetsReader<Item>(
  location: string,
  options: XlsxReaderOptions<Item>,
): Reader<Item, SheetSpec, SheetMark> {
  return {
    async *plan(context) {
      const { workbook, release } = await borrowWorkbook(context, location);
      try {
        const heads = context.resumeFrom ? [] : await chooseSheets(workbook, options, context.log);
        const pending = (context.resumeFrom as number[] | undefined)?.slice() ?? heads.map(({ sheet }) => sheet.index);
        if (pending.length === 0) yield { parts: [] };
        for (let index; (index = pending.shift()) !== undefined;) {
          const head = heads.shift() ?? (await readHead(workbook, workbook.sheets[index]!, options));
          const parts = head ? [await planSheet(workbook, head, location, options)] : [];
          yield pending.length > 0 ? { parts, resumeFrom: [...pending] } : { parts };
        }
      } finally {
        release();
      }
    },

    async open(context, { sheet: index, body, plan }, position) {
      const convert = rowConverter(plan, options);
      const { workbook, release } = await borrowWorkbook(context, location);
      const sheet = workbook.sheets[index]!;
      const from = position ?? body ?? { offset: 0, line: 0 };
      const scanner = workbook.scan(sheet, from.offset > 0 ? from : undefined);
      const facts = { place: workbook.placeOf(sheet), size: workbook.sizeOf(sheet), headerLine: body?.line ?? 0 };
      return new SheetCursor({ ...facts, scanner, plan, convert, log: context.log, release }, from);
    },
  };
}

async function planSheet(
  workbook: Workbook,
  { sheet, columns, body }: SheetHead,
  location: string,
  options: RecordOptions,
): Promise<Part<SheetSpec>> {
  async function* rows(): AsyncGenerator<Cell[][]> {
    for await (const batch of workbook.scan(sheet, body ?? undefined).batches()) {
      yield batch.filter((row) => hasValue(row) && fitsUnder(columns, row.cells)).map(({ cells }) => cells);
    }
  }
  const hint = workbook.sheets.length > 1 ? SHEET_HINT : undefined;
  const plan = await planRecords({ place: workbook.placeOf(sheet), columns, hint }, options, rows());
  return { spec: { sheet: sheet.index, body, plan }, name: `${location}[${sheet.name}]`, size: workbook.sizeOf(sheet) };
}
