// The inside of a job host: see job-host.ts.
import type { ControlReply } from "../../core/operations/remote.js";
import { hidePasswords, messageOf } from "../../core/errors.js";
import type { LogEntry } from "../../core/ports/logger.js";
import { portableEntry } from "../lane-threads.js";
import { configureGarbageCollector } from "../tune-gc.js";
import type { HostMessage, HostCommand, HostSettings } from "./host-protocol.js";
import { HostedJobs } from "./hosted-jobs.js";

configureGarbageCollector();
const settings = JSON.parse(process.argv[2]!) as HostSettings;
let jobs: HostedJobs | undefined;

/** The server may have gone, which is no reason to fail. */
function send(message: HostMessage): Promise<void> {
  return new Promise((resolve) => process.send!(message, () => resolve()));
}

function log(entry: LogEntry): void {
  void send({ chunkline: "log", entry: portableEntry(entry) });
}

async function execute(command: HostCommand): Promise<ControlReply> {
  switch (command.command) {
    case "load":
      jobs = await HostedJobs.load(settings, log, (sources) => void send({ chunkline: "sources", sources }));
      return { result: jobs.summary };
    case "answer":
      return jobs!.answer(command.request);
    case "startTriggers":
      jobs!.startTriggers(command.isReload);
      break;
    case "stopTriggers":
      await jobs?.stopTriggers();
      break;
    case "retire":
      await jobs?.close();
      break;
    case "stop":
      await jobs?.stop();
  }
  return { result: null };
}

async function reply({ id, ...command }: HostCommand & { readonly id: number }): Promise<void> {
  await execute(command).then(
    (reply) => send({ chunkline: "reply", id, reply }),
    (error: unknown) => send({ chunkline: "error", id, message: messageOf(error) }),
  );
  // Does not wait for the event loop to empty: a job may have left a timer or a socket open.
  if (command.command === "retire" || command.command === "stop") process.exit(0);
}

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
// A terminal signals the whole process group. The server hears it too, and gives the command.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => undefined);
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);
process.on("message", (command: HostCommand & { readonly id: number }) => void reply(command));
process.on("disconnect", () => void reply({ command: "stop", id: -1 }));
// Nobody knows whose error it is, so no execution here may go on to pass for a success.
process.on("uncaughtException", (error: unknown) => {
  const [, frame = ""] = error instanceof Error ? (/\n\s*(at .*)/.exec(error.stack ?? "") ?? []) : [];
  process.send!({ chunkline: "crash", cause: hidePasswords(`${messageOf(error)} ${frame}`.trim()) }, () => undefined);
  process.exit(1);
});
if (!process.connected) process.exit(0);
