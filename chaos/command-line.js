// Runs the job through the real command line, as a process of its own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { connect } from "chunkline";
import { ROOT } from "./internals.js";
import { CONNECTION, importJob } from "./job/import-job.js";

export const [ALREADY_RUNNING, ALREADY_COMPLETED] = [93, 94];

const children = new Set();
process.on("exit", () => children.forEach((child) => child.kill("SIGKILL")));

/**
 * Gives what `startChunkline` does. With `waits`, the launch waits for the child's input to close. With `killAt`, the
 * process kills itself after that many stages and calls to the target in its main thread.
 */
export function startRun(site, { waits, killAt = "", ...options } = {}) {
  const [job, { file }, { skipLimit }] = site.launch;
  const env = {
    CHAOS_OUTPUT: site.output,
    CHAOS_WAIT: waits ? "1" : "",
    CHAOS_KILL_AT: killAt,
    [`CHUNKLINE_CONNECTION_${CONNECTION.toUpperCase()}`]: site.target?.url ?? "",
  };
  const args = ["run", job, `file=${file}`, "--skip-limit", String(skipLimit), "--json"];
  return startChunkline(site.folder, "chaos/job", args, { ...options, env });
}

/**
 * Gives `{ child, ended }`, where `ended` gives `{ code, signal, said }`. `onLine` hears standard error. With
 * `fileBlocks`, no file may grow past that many blocks.
 */
export function startChunkline(cwd, jobs, command, { env, onLine, fileBlocks }) {
  const run = [process.execPath, join(ROOT, "bin/chunkline.js"), "--jobs", join(ROOT, jobs), ...command];
  const [program, ...args] = fileBlocks ? ["sh", "-c", `ulimit -f ${fileBlocks} && exec "$@"`, "sh", ...run] : run;
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
  children.add(child);
  let said = "";
  child.stdout.on("data", (text) => (said += text));
  createInterface(child.stderr).on("line", (line) => {
    if (line !== "beat") said += `${line}\n`;
    onLine?.(line);
  });
  const ended = once(child, "close").then(([code, signal]) => ({ code, signal, said }));
  return { child, ended: ended.finally(() => children.delete(child)) };
}

/** Lends `work` the operations on what those processes have stored. */
export async function withClient(site, work) {
  const client = await connect({ cwd: site.folder, jobs: [importJob({ output: site.output })] });
  try {
    return await work(client);
  } finally {
    await client.close();
  }
}

/** Checks the site, given how a run that had nothing in its way ended. */
export async function checkAfter(site, { code, said }) {
  if (code !== 0 && code !== ALREADY_COMPLETED) return [{ kind: "stuck", detail: `exit code ${code}: ${said}` }];
  return withClient(site, (client) => site.check(client));
}
