import { FatalError } from "../../core/errors.js";
import { checkOptionNames } from "../../core/option-names.js";

/** What every file reader checks before it opens anything. */
export function checkReaderArguments(
  reader: string,
  location: unknown,
  options: object,
  known: Readonly<Record<string, true>>,
): void {
  if (typeof location !== "string" || location === "") {
    throw new FatalError(
      `${reader}: the location is ${JSON.stringify(location)}; give a file's path or s3:// URL as the first argument`,
    );
  }
  checkOptionNames(reader, options, known);
  const { titleRows = 0 } = options as { readonly titleRows?: number };
  if (!Number.isInteger(titleRows) || titleRows < 0) {
    throw new FatalError(`${reader}: titleRows is ${JSON.stringify(titleRows)}; use a whole number, 0 or more`);
  }
}
