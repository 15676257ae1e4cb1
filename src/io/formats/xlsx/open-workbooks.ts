import type { InputFile, Resource, StepContext } from "../../../core/model/context.js";
import type { Workbook } from "./workbook.js";

export interface Loan {
  readonly workbook: Workbook;
  /** Call it once. */
  readonly release: () => void;
}

/** Keeps a lane's workbook open from one sheet to the next, and closes it when the lane moves to another. */
class OpenWorkbooks {
  private readonly open = new Set<{ readonly key: string; readonly workbook: Workbook; loans: number }>();

  async borrow(file: InputFile): Promise<Loan> {
    const key = JSON.stringify([file.location, file.version]);
    let held = [...this.open].find((other) => other.key === key);
    if (!held) {
      this.close((loans) => loans === 0);
      const { Workbook } = await import("./workbook.js");
      this.open.add((held = { key, workbook: await Workbook.open(file), loans: 0 }));
    }
    held.loans++;
    return { workbook: held.workbook, release: () => void held.loans-- };
  }

  close(isDue: (loans: number) => boolean = () => true): void {
    for (const held of this.open) if (isDue(held.loans) && this.open.delete(held)) held.workbook.close();
  }
}

const OPEN_WORKBOOKS: Resource<OpenWorkbooks> = { open: () => new OpenWorkbooks(), close: (books) => books.close() };

export async function borrowWorkbook(context: StepContext, location: string): Promise<Loan> {
  return context.use(OPEN_WORKBOOKS).borrow(await context.openInput(location));
}
