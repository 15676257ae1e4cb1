import type { Json } from "../../core/json.js";
import type { PlanContext, Reader } from "../../core/model/reader.js";
import type { OptionNames } from "../../core/option-names.js";
import type { Preview, RawBatch, RawProblem, RawRow } from "./file-format.js";
import { isKeyed, isList, TypedCell, type Cell } from "../schema/cell.js";
import { VALUE_OPTIONS, type ValueOptions } from "../schema/record-options.js";
import { keyedConverter, keyedSourceRow, planKeyedRecords, type KeyedPlan } from "../schema/record-plan.js";
import { planTextAtOnce, type TextOptions } from "./text-input.js";
import { TUNING, type Tuning } from "./tuning.js";
import { scanBatches, type ScanInput } from "./record-queue.js";
import { parsedBatches, tryParse, type Parse } from "./scan-cursor.js";
import { openScanInput, scanReader, type ScannedFormat, type Survey } from "./scan-reader.js";
import type { Scanned } from "./scanner.js";

/** Keyed records name their own fields, so there is no header to place. */
export type KeyedOptions<Item> = ValueOptions<Item> & TextOptions;

export const KEYED_OPTIONS: OptionNames<KeyedOptions<unknown>> = { ...VALUE_OPTIONS, encoding: true };

type Shape = Readonly<Record<string, Json | undefined>>;

/** A format whose records are objects: JSON Lines, JSON or XML. `survey` finds where they are in the file. */
export interface KeyedSyntax<Layout extends Shape> extends Omit<ScannedFormat<unknown, Cell, Layout>, "decoder"> {
  /** True if the format has no numbers, booleans or arrays of its own. */
  readonly textOnly?: boolean;
  parser(input: ScanInput): Parse<Cell>;
}

export function keyedReader<Item, Layout extends Shape>(
  location: string,
  options: KeyedOptions<Item>,
  syntax: KeyedSyntax<Layout>,
  tuning: Tuning,
): Reader<Item> {
  const format: ScannedFormat<Item, Cell, { readonly shape: Layout; readonly plan: KeyedPlan }> = {
    lineByLine: syntax.lineByLine,
    encoding: (context) => syntax.encoding(context),
    async survey(input) {
      const survey = await syntax.survey(input);
      const records = parsedBatches(recordsOf(input, syntax, survey), syntax.parser(input));
      const plan = await planKeyedRecords({ place: input.location, textOnly: syntax.textOnly }, options, records);
      return { layout: { shape: survey.layout, plan }, body: survey.body };
    },
    scanner: (input, from, { shape }) => syntax.scanner(input, from, shape),
    decoder: (input, { plan }) => ({
      parse: syntax.parser(input),
      convert: keyedConverter(plan, options),
      row: (record) => keyedSourceRow(record, plan),
    }),
  };
  return scanReader(location, format, tuning);
}

export async function keyedPreview<Layout extends Shape>(
  context: PlanContext,
  location: string,
  syntax: KeyedSyntax<Layout>,
): Promise<Preview> {
  const text = await planTextAtOnce(context, location, { encoding: await syntax.encoding(context) });
  const { encoding, gzip } = text;
  const input = await openScanInput(context, text, TUNING);
  const survey = await syntax.survey(input);
  const found = Object.entries(survey.layout).filter((entry): entry is [string, Json] => entry[1] !== undefined);
  return {
    detected: { encoding, gzip, ...Object.fromEntries(found) },
    rows: rawBatches(recordsOf(input, syntax, survey), syntax.parser(input)),
  };
}

async function* recordsOf<Layout extends Shape>(
  input: ScanInput,
  syntax: KeyedSyntax<Layout>,
  { layout, body }: Survey<Layout>,
): AsyncGenerator<Scanned[]> {
  if (body) yield* scanBatches(input, await syntax.scanner(input, body, layout), body);
}

async function* rawBatches(batches: AsyncIterable<Scanned[]>, parse: Parse<Cell>): AsyncGenerator<RawBatch> {
  for await (const batch of batches) {
    const rows: RawRow[] = [];
    const problems: RawProblem[] = [];
    for (const record of batch) {
      const { value, reason } = tryParse(parse, record);
      if (reason === undefined) rows.push({ line: record.line, value: plain(value) as RawRow["value"] });
      else problems.push({ line: record.line, reason });
    }
    yield { rows, problems };
  }
}

function plain(cell: Cell): Json {
  if (cell instanceof TypedCell) return cell.text;
  if (isList(cell)) return cell.map(plain);
  if (isKeyed(cell)) return Object.fromEntries(Object.entries(cell).map(([key, value]) => [key, plain(value)]));
  return cell ?? null;
}
