/** How many records one match passes over. */
export const PLAIN_RUN = 32;

/**
 * Matches a run of records that each fill one line, are not empty, and have quotes only around whole cells. Planning
 * passes over these several times faster than the tokenizer can, and leaves whatever else it meets to the tokenizer.
 */
export function plainRecords(delimiter: string): RegExp {
  const between = `\\x${delimiter.charCodeAt(0).toString(16).padStart(2, "0")}`;
  const text = '[^"\\r\\n]';
  const notEmpty = `(?=[^\\x00-"${between}]|"${text})`;
  const quotedCell = `(?<=^|[${between}\\r\\n])"${text}*(?:""${text}*)*"(?=[${between}\\r\\n])`;
  return new RegExp(`(?:${notEmpty}${text}*(?:${quotedCell}${text}*)*\\r?\\n){${PLAIN_RUN}}`, "y");
}
