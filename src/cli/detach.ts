import { fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, rmSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { remoteOperations, type ControlReply, type ControlRequest } from "../core/operations/remote.js";
import { messageOf, RefusedError } from "../core/errors.js";
import type { Operations } from "../core/operations/operations.js";
import { printNotice } from "./output.js";
import type { CommonOptions } from "./session.js";
import { printableLines } from "./views/text.js";
import { packageFile } from "../package-files.js";

export interface DetachedLaunch {
  readonly options: CommonOptions;
  readonly request: ControlRequest;
  /** Holds the process's output until there is an execution to name it after. */
  readonly temporaryLog: string;
}

/**
 * Launches each execution in a process of its own, which outlives this one. That process makes the launch itself,
 * because an execution's lock belongs to the process that took it and cannot be handed over.
 */
export function detachedOperations(options: CommonOptions): Operations {
  return remoteOperations(async (request) => {
    const temporaryLog = resolve(options.home ?? ".chunkline", "logs", `starting-${randomUUID()}.log`);
    const log = openLog(temporaryLog);
    try {
      return await startProcess({ options, request, temporaryLog }, log);
    } finally {
      closeSync(log);
      // Still under this name, it belongs to no execution, so nobody would find it.
      if (existsSync(temporaryLog)) {
        const output = readFileSync(temporaryLog, "utf8").trimEnd();
        if (output !== "") printNotice(printableLines(output));
        rmSync(temporaryLog);
      }
    }
  });
}

function openLog(file: string): number {
  try {
    mkdirSync(dirname(file), { recursive: true });
    return openSync(file, "a");
  } catch (cause) {
    const message = `cannot write a log in ${dirname(file)}: ${messageOf(cause)}; check --home`;
    throw new RefusedError("INITIALIZATION_FAILED", message, { cause });
  }
}

function startProcess(launch: DetachedLaunch, log: number): Promise<ControlReply> {
  const child = fork(packageFile("dist/src/cli/detached-main.js"), [JSON.stringify(launch)], {
    detached: true,
    stdio: ["ignore", log, log, "ipc"],
  });
  return new Promise((resolve, reject) => {
    // Job code can send messages too.
    child.on("message", (message: { reply?: ControlReply } | null) => message?.reply && resolve(message.reply));
    child.on("error", reject);
    child.on("close", (code, signal) => {
      reject(new Error(`the detached process ended (${signal ?? `code ${code}`}) before it reported a launch`));
    });
  });
}
