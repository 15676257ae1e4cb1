import { FatalError } from "../../../../core/errors.js";

const QUOTED_OR_COMMENT = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[^]*?\*\//g;
const TRIGGER_BODY = /^\s*CREATE\s+(?:TEMP\w*\s+)?TRIGGER\b[^]*?;\s*END\b/i;
const OTHER_PLACEHOLDER = /\?\d+|(?<![\w$])[:@$]\w+/;

export function quote(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

/** libsql drops a second statement, binds NULL for a missing value and ignores a spare one, all in silence. */
export function checkStatement(sql: string, valueCount: number): void {
  const code = sql.replace(QUOTED_OR_COMMENT, " ").replace(TRIGGER_BODY, "TRIGGER");
  const statements = code.split(";").filter((part) => part.trim() !== "").length;
  const other = OTHER_PLACEHOLDER.exec(code)?.[0];
  const placeholders = code.split("?").length - 1;
  const refuse = (problem: string): never => {
    throw new FatalError(`${problem}: ${sql.trim().slice(0, 200)}`);
  };
  if (statements !== 1) refuse(`runSql takes one statement at a time, and this text has ${statements}`);
  if (other) refuse(`use a plain ? for each value, not ${other}`);
  if (placeholders !== valueCount) refuse(`the statement has ${placeholders} ? but is given ${valueCount} value(s)`);
}
