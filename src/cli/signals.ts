import { constants } from "node:os";
import { Interruption } from "./report-error.js";

/** npm passes on a Ctrl-C that the terminal has delivered already, so one press can arrive twice. */
const ECHO_MS = 200;

let signal: AbortSignal | undefined;

/** Aborts on the first Ctrl-C or SIGTERM. A second one ends the process, with the shell's usual code. */
export function stopSignal(): AbortSignal {
  return (signal ??= listen());
}

export function interruptedBy(name: NodeJS.Signals, message: string): Interruption {
  const exitCode = 128 + constants.signals[name];
  return new Interruption(message, { status: "FAILED", exitStatus: "INTERRUPTED", exitCode });
}

function listen(): AbortSignal {
  const controller = new AbortController();
  let firstAt: number | undefined;

  function onSignal(name: NodeJS.Signals): void {
    const now = performance.now();
    firstAt ??= now;
    controller.abort();
    if (now - firstAt < ECHO_MS) return;
    // Reaches the handler of uncaught errors, which reports it and exits.
    throw interruptedBy(name, "left without waiting for a checkpoint; what was committed is safe");
  }

  process.on("SIGINT", onSignal).on("SIGTERM", onSignal);
  return controller.signal;
}
