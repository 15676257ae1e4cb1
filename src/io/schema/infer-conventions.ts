import type { Json } from "../../core/json.js";
import type { CellType } from "./cell-types.js";
import {
  ambiguity,
  choiceOf,
  columnFormatsOf,
  ambiguousColumn,
  type Convention,
  type Conventions,
  type ColumnFormat,
} from "./conventions.js";
import { parseDate } from "./instants.js";
import { dateCandidates } from "./local-dates.js";
import { isPlainPoint, numberCandidates, splitNumber } from "./local-numbers.js";
import { quoted } from "./messages.js";
import { normalized } from "./convert-cell.js";
import type { DateOrder, DecimalSeparator, RecordOptions } from "./record-options.js";

/** Every column is judged on this many rows, if the input has them. */
const SAMPLE_ROWS = 10_000;
/** A column with ambiguous values is followed this far. Sorted dates reach a 13th only after twelve days of rows. */
const MAX_ROWS = 5_000_000;

const BARE_WHOLE = /^-?[1-9]\d*$/;
const BARE_CENTS = /^-?[1-9]\d*\.\d\d?$/;

export type Batches<Row> = AsyncIterable<readonly Row[]> | Iterable<readonly Row[]>;

export interface SampledInput {
  readonly place: string;
  /** Only programs write this kind of input with a point, so a plain `1.234` is no thousand. */
  readonly plainPoint: boolean;
  /** What an earlier plan inferred, by column. */
  readonly conventions?: Readonly<Record<string, Json | undefined>>;
}

class ColumnSample {
  readonly orders = new Votes<DateOrder>();
  readonly separators = new Votes<DecimalSeparator>();
  /** In a field of whole numbers, `1,234` is valid only as a thousand. But it may be a bad cell, so it counts for less. */
  readonly hints = new Votes<DecimalSeparator>();
  readonly units = new Votes<string>();
  hasNumbers = false;
  hasDates = false;
  /** Every ambiguous number so far could have come from a program. */
  allPlain = true;
  /** Once its values leave no doubt, the rows read for other columns are not looked at. */
  isOpen = true;

  constructor(
    readonly format: ColumnFormat,
    readonly plainPoint: boolean,
  ) {}

  add(type: CellType, text: string): void {
    if (!this.isOpen) return;
    if (type.notation !== "date") this.addNumber(type, text);
    else if (!this.format.dateOrder && !parseDate(text)) {
      this.orders.add(text, dateCandidates(text, this.format.firstYear));
    }
  }

  get needsMoreRows(): boolean {
    return (
      this.orders.needsMoreRows || (this.separators.needsMoreRows && !this.mayAssumePoint && !this.hints.hasEnough)
    );
  }

  /** Nothing so far speaks for or against any convention. */
  get isBlank(): boolean {
    return this.orders.votes + this.separators.votes === 0;
  }

  get mayAssumePoint(): boolean {
    return this.plainPoint && this.allPlain && this.separators.votes === 0;
  }

  private addNumber(type: CellType, text: string): void {
    // Clean files pay for this sample at every start: these two shortcuts make it several times faster.
    if (BARE_WHOLE.test(text)) return this.units.vote("", "");
    if (type.notation === "number" && BARE_CENTS.test(text)) {
      this.separators.vote(".", text);
      return this.units.vote("", "");
    }
    const number = splitNumber(text);
    if (!number) return;
    const candidates = numberCandidates(number);
    const valid = candidates.filter(([, plain]) => type.parse(plain) !== undefined);
    if (valid.length === 0) return;
    // A currency format leaves some cells bare, but a percentage and a bare number differ a hundredfold.
    if (number.unit || /[1-9]/.test(number.digits)) this.units.vote(number.unit, "");
    if (this.format.decimalSeparator) return;

    const isPlain = isPlainPoint(text);
    if (valid.length < candidates.length) {
      if (this.plainPoint && isPlain) return;
      this.hints.vote(valid[0]![0], text);
    }
    const before = this.separators.ambiguous;
    this.separators.add(text, candidates);
    if (this.separators.ambiguous > before) this.allPlain &&= isPlain && type.notation === "number";
  }
}

/** Infers each column's conventions from its values. Rows are counted, so the size of the batches changes nothing. */
export class ConventionSampler {
  private readonly columns = new Map<string, ColumnSample>();
  private readonly formatOf: (path: string) => ColumnFormat;

  constructor(
    private readonly source: SampledInput,
    options: RecordOptions,
  ) {
    this.formatOf = columnFormatsOf({ place: source.place, conventions: {} }, options);
  }

  /** Gives the function that takes a column's text, or undefined if its type has no conventions. */
  observer(type: CellType, path: string, column: string): ((text: string) => void) | undefined {
    if (!type.notation) return undefined;
    const sample = this.columns.get(path) ?? new ColumnSample(this.known(path, column), this.source.plainPoint);
    this.columns.set(path, sample);
    sample[type.notation === "date" ? "hasDates" : "hasNumbers"] = true;
    return (text) => sample.add(type, normalized(text));
  }

  async read<Row>(batches: Batches<Row>, observe: (row: Row) => void): Promise<void> {
    let count = 0;
    for await (const batch of batches) {
      for (const row of batch) {
        observe(row);
        if (++count % SAMPLE_ROWS !== 0) continue;
        const columns = [...this.columns.values()];
        for (const column of columns) column.isOpen &&= column.needsMoreRows || column.isBlank;
        if (count === MAX_ROWS || !columns.some((column) => column.needsMoreRows)) return;
      }
    }
  }

  /** Throws a `FatalError` for a column that its values leave ambiguous. */
  infer(): Conventions {
    const columns = [...this.columns];
    // Columns of one file can come from different programs, so a sibling only ever casts doubt.
    const seen = new Set(columns.map(([, { separators }]) => separators.winner));
    const inferred = columns.map(([path, sample]): [string, Convention] => [
      path,
      {
        column: sample.format.column,
        ...(sample.hasDates && inferDates(sample)),
        ...(sample.hasNumbers && { ...inferNumbers(sample, seen), unit: inferUnit(sample.units) }),
      },
    ]);
    return Object.fromEntries(inferred);
  }

  private known(path: string, column: string): ColumnFormat {
    const format = this.formatOf(path);
    const earlier = this.source.conventions?.[column];
    return {
      ...format,
      column,
      dateOrder: format.dateOrder ?? choiceOf("dateOrder", earlier),
      decimalSeparator: format.decimalSeparator ?? choiceOf("decimalSeparator", earlier),
    };
  }
}

function inferDates({ format, orders }: ColumnSample): Partial<Convention> {
  const dateOrder = format.dateOrder ?? orders.winner;
  if (!dateOrder && orders.doubt) throw ambiguousColumn(format, "dateOrder", orders.doubt);
  return { dateOrder, strays: orders.outliers.length > 0 ? orders.outliers : undefined };
}

function inferNumbers(sample: ColumnSample, siblings: ReadonlySet<DecimalSeparator | undefined>): Partial<Convention> {
  const { format, separators, hints, plainPoint, allPlain } = sample;
  if (format.decimalSeparator) return { decimalSeparator: format.decimalSeparator };
  // One odd `1,5` must not make thousands of a program's `1.234`.
  const overturnsPoint = plainPoint && allPlain && separators.leader === "," && !separators.isFirm;
  if (separators.winner && !overturnsPoint) return { decimalSeparator: separators.winner };

  const hinted = separators.votes === 0 && hints.outliers.length === 0 ? hints.leader : undefined;
  if (hinted && !siblings.has(hinted === "." ? "," : ".")) return { decimalSeparator: hinted };
  if (sample.mayAssumePoint && !siblings.has(",")) return { plainPoint: separators.ambiguous > 0 ? "used" : "allowed" };
  if (separators.doubt) throw ambiguousColumn(format, "decimalSeparator", separators.doubt);
  return {};
}

function inferUnit(units: Votes<string>): string | undefined {
  return units.leader === "" ? (units.choices.find((unit) => unit !== "" && unit !== "%") ?? "") : units.leader;
}

/** This many votes end the search. */
const DECISIVE_VOTES = 20;
/** Fewer values than this may be outliers, so they speak only for a column with few ambiguous ones. */
const FIRM_VOTES = 3;
const AMBIGUOUS_PER_VOTE = 100;
/** Where some values depend on the choice, it needs this many votes for each one against. */
const CLEAR_MAJORITY = 3;

interface Side<Choice> {
  readonly choice: Choice;
  count: number;
  readonly examples: string[];
}

/** What a column's values say about one choice, such as the order of day and month. */
class Votes<Choice extends string> {
  ambiguous = 0;
  private firstAmbiguity = "";
  private readonly sides: Side<Choice>[] = [];

  /** `candidates` are the choices under which the text is well formed, each with what it then means. */
  add(text: string, candidates: readonly (readonly [Choice, string])[]): void {
    const [first] = candidates;
    if (!first) return;
    if (candidates.length === 1) this.vote(first[0], text);
    else if (candidates.some(([, meaning]) => meaning !== first[1]) && this.ambiguous++ === 0) {
      this.firstAmbiguity = ambiguity(text, candidates);
    }
  }

  vote(choice: Choice, text: string): void {
    let side = this.sides.find((candidate) => candidate.choice === choice);
    if (!side) this.sides.push((side = { choice, count: 0, examples: [] }));
    side.count++;
    if (side.examples.length < DECISIVE_VOTES && !side.examples.includes(text)) side.examples.push(text);
    if (this.sides.length > 1) this.sides.sort((a, b) => b.count - a.count);
  }

  get votes(): number {
    return this.sides.reduce((sum, { count }) => sum + count, 0);
  }

  get leader(): Choice | undefined {
    return this.sides[0]?.choice;
  }

  /** More rows could still decide values that are in doubt. */
  get needsMoreRows(): boolean {
    return this.ambiguous > 0 && !this.hasEnough;
  }

  get hasEnough(): boolean {
    return this.votes >= DECISIVE_VOTES;
  }

  /** The most voted for first. */
  get choices(): Choice[] {
    return this.sides.map(({ choice }) => choice);
  }

  get isFirm(): boolean {
    return this.votes >= Math.min(FIRM_VOTES, this.ambiguous);
  }

  get winner(): Choice | undefined {
    const lead = this.sides[0]?.count ?? 0;
    const against = this.votes - lead;
    const isClear = this.ambiguous > 0 ? lead >= against * CLEAR_MAJORITY : lead > against;
    return isClear && (lead >= FIRM_VOTES || lead * AMBIGUOUS_PER_VOTE >= this.ambiguous) ? this.leader : undefined;
  }

  get outliers(): string[] {
    return this.sides.slice(1).flatMap(({ examples }) => examples);
  }

  /** Why there is no winner. Undefined if none is needed. */
  get doubt(): string | undefined {
    const [first, second] = this.sides.map(({ examples }) => quoted(examples[0]!));
    if (second) return `${first} and ${second} are written in different ways`;
    if (this.ambiguous === 0) return undefined;
    return `${this.firstAmbiguity}, and ${first ? `too few values, such as ${first}, say` : "no other value says"} which`;
  }
}
