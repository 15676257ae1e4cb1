import { connect } from "../connect.js";
import { isRefusal, messageOf, RefusedError } from "../core/errors.js";
import type { Chunkline } from "../core/operations/client.js";
import type { LogSink } from "../core/ports/logger.js";
import { printJson, printLines, printNotice } from "./output.js";
import { logLine } from "./views/log-line.js";

/** The flags that every command takes. */
export interface CommonOptions {
  readonly jobs?: string[];
  readonly home?: string;
  readonly profile?: string;
  readonly stack?: string;
}

/** What one use of the command line shares between its parts. */
export class Session {
  options: CommonOptions = {};
  exitCode = 0;
  /** What the command is acting on, as far as it is known, for the report of an error. */
  subject: { readonly job?: string; readonly executionId?: string } = {};
  /** Set by a command whose JSON is an array of results. An error that ends the command is added to them. */
  results: readonly object[] | undefined;
  #client: Chunkline | undefined;

  constructor(readonly json: boolean) {}

  /** The runtime that the flags point at. */
  async client(): Promise<Chunkline> {
    const { jobs, home, profile, stack } = this.options;
    const log: LogSink = (entry) => printNotice(logLine(entry));
    try {
      return (this.#client ??= await connect({ jobs, home, profile, stack, log }));
    } catch (cause) {
      throw isRefusal(cause) ? cause : new RefusedError("INITIALIZATION_FAILED", messageOf(cause), { cause });
    }
  }

  /** Prints the command's result: as JSON, or else as lines for people, with a notice if there are none. */
  async print(result: unknown, lines: readonly string[], ifNone?: string): Promise<void> {
    if (this.json) await printJson(result);
    else if (lines.length === 0 && ifNone !== undefined) printNotice(ifNone);
    else await printLines(lines);
  }

  /** A command to copy and paste, aimed at the same runtime as this one. */
  commandLine(...words: string[]): string {
    const { jobs = [], home, profile, stack } = this.options;
    const flags = Object.entries(stack === undefined ? { jobs, home, profile } : { stack }).flatMap(([name, values]) =>
      [values ?? []].flat().flatMap((value) => [`--${name}`, value]),
    );
    // Under npm or npx, chunkline is on the PATH of this process but maybe not on the user's.
    const program = process.env.npm_command === undefined ? ["chunkline"] : ["npx", "chunkline"];
    return [...program, ...words, ...flags].map(shellQuoted).join(" ");
  }

  async close(): Promise<void> {
    await this.#client?.close();
  }
}

export function shellQuoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
