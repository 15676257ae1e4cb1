import { NUMBER_SOURCE } from "./cell-values.js";

/** How a cell was written, apart from its value. The strings hold only word characters, so they are safe in a pattern. */
export interface CellForm {
  readonly letters: string;
  readonly column: number;
  readonly style: string | undefined;
  readonly type: string | undefined;
  readonly isInline: boolean;
}

/** Captures the row's number, then the text of each of `cells`, or undefined where one is empty. */
export interface RowPattern {
  readonly pattern: RegExp;
  readonly cells: readonly (CellForm & { readonly isNumber: boolean; readonly styleIndex: number })[];
}

export const ROW_START = '<row r="(\\d{1,9})"(?: [\\w:]+="[^"<]*"){0,20}>';
export const PLAIN_VALUE = "<v>([\\w.+-]+)</v>";
export const INLINE_VALUE = '<is><t(?: xml:space="preserve")?>([^<]*)</t></is>';

const MAX_COLUMNS = 200;
const LONGEST_ATTRIBUTES = 20;
const FIRST_LESSON_ROWS = 16;
/** A sheet whose rows are this far from mostly alike, as when each has a formula, is left to be read cell by cell. */
const MAX_SPARE_MISSES = 4096;

/** Learns how a sheet writes each column, so that a whole row takes one match where it took one for each cell. */
export class RowPatterns {
  current: RowPattern | undefined;
  private readonly forms: CellForm[] = [];
  private hits = 0;
  private misses = 0;
  private nextLesson = FIRST_LESSON_ROWS;

  /** The rows just before a lesson are the ones to learn from. */
  get isWatching(): boolean {
    return this.nextLesson - this.misses < FIRST_LESSON_ROWS;
  }

  see(form: CellForm): void {
    const isShort = (form.style?.length ?? 0) + (form.type?.length ?? 0) <= LONGEST_ATTRIBUTES;
    if (form.column < MAX_COLUMNS && isShort) this.forms[form.column] = form;
  }

  hit(): void {
    this.hits++;
  }

  /** Lessons come ever more rarely, since each compiles a pattern. */
  miss(): void {
    if (++this.misses < this.nextLesson) return;
    this.nextLesson *= 2;
    this.current = this.misses > this.hits + MAX_SPARE_MISSES ? undefined : patternOf(this.forms.filter(Boolean));
  }
}

function patternOf(forms: readonly CellForm[]): RowPattern {
  const cells = forms.map((form) => ({
    ...form,
    isNumber: !form.isInline && (form.type ?? "n") === "n",
    styleIndex: Number(form.style ?? 0),
  }));
  const sources = cells.map(({ letters, style, type, isInline, isNumber }) => {
    const attributes = (style === undefined ? "" : ` s="${style}"`) + (type === undefined ? "" : ` t="${type}"`);
    const value = isNumber ? `<v>(${NUMBER_SOURCE})</v>` : isInline ? INLINE_VALUE : PLAIN_VALUE;
    return `(?:<c r="${letters}\\d+"(?:${attributes}>${value}</c>|(?: s="\\d+")? ?/>))?`;
  });
  return { cells, pattern: new RegExp(`${ROW_START}${sources.join("")}</row>`, "y") };
}
