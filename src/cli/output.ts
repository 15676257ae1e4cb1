// The one place that writes to the terminal. Results go to standard output, all else to standard error.
import { jsonText, paint, printableLines } from "./views/text.js";

type Write = NodeJS.WriteStream["write"];

const { stdout, stderr } = process;
const writeOut = stdout.write.bind(stdout);
const writeErr = stderr.write.bind(stderr);

let liveLines = 0;
let isMidLine = false;
let resultBegun = false;

/** Whether standard error can be redrawn. */
export const isInteractive = stderr.isTTY === true && process.env.TERM !== "dumb";

/**
 * Routes what job code prints around the progress bar. With `reserveStdout` it all goes to standard error,
 * so that standard output holds the result alone.
 */
export function takeOverOutput({ reserveStdout }: { reserveStdout: boolean }): void {
  stdout.write = reserveStdout ? aroundLiveLines(stderr, writeErr) : aroundLiveLines(stdout, writeOut);
  stderr.write = aroundLiveLines(stderr, writeErr);
  // A stream that is piped to standard output, such as a worker thread's, waits there for its turn.
  if (reserveStdout) stderr.on("drain", () => stdout.emit("drain"));
  // A job goes on though nobody reads its output. `printResult` sees its own errors.
  for (const stream of [stdout, stderr]) stream.on("error", () => undefined);
}

function aroundLiveLines(stream: NodeJS.WriteStream, write: Write): Write {
  return ((...args: Parameters<Write>) => {
    const [chunk] = args;
    eraseLiveLines();
    if (stream.isTTY && chunk.length > 0) isMidLine = chunk.at(-1) !== "\n" && chunk.at(-1) !== 0x0a;
    return write(...args);
  }) as Write;
}

function erasure(): string {
  return liveLines === 0 ? "" : `\r${"\x1b[A".repeat(liveLines - 1)}\x1b[J`;
}

export function eraseLiveLines(): void {
  if (liveLines > 0) writeErr(erasure());
  liveLines = 0;
}

/** Draws lines that the next output replaces. Each must fit the terminal's width. */
export function showLiveLines(lines: readonly string[]): void {
  if (isMidLine) return;
  writeErr(erasure() + lines.join("\n"));
  liveLines = lines.length;
}

export function printNotice(text: string): void {
  stderr.write(`${text}\n`);
}

export function printProblem(message: string): void {
  printNotice(`${paint("red", "chunkline:", process.stderr)} ${printableLines(message)}`);
}

/** Writes some of the result. Gives false if its reader has gone, as `head` does. */
export function printResult(text: string): Promise<boolean> {
  eraseLiveLines();
  resultBegun = true;
  return new Promise((resolve, reject) => {
    writeOut(text, (error?: NodeJS.ErrnoException | null) => {
      if (!error) resolve(true);
      else if (error.code === "EPIPE" || error.code === "ERR_STREAM_DESTROYED") resolve(false);
      else reject(new Error(`cannot write to standard output: ${error.message}`));
    });
  });
}

export function printLines(lines: readonly string[]): Promise<boolean> {
  return printResult(lines.map((line) => `${line}\n`).join(""));
}

export function printJson(value: unknown): Promise<boolean> {
  return printLines([jsonText(value, 2)]);
}

export function hasResultBegun(): boolean {
  return resultBegun;
}

export async function flushOutput(): Promise<void> {
  await Promise.all([writeOut, writeErr].map((write) => new Promise((resolve) => write("", resolve))));
}
