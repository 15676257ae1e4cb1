import { fork, type ChildProcess } from "node:child_process";
import { PlatformError } from "../../core/errors.js";
import type { LogSink } from "../../core/ports/logger.js";
import type { HostCommands, HostMessage } from "./host-main.js";
import type { HostSettings, Sources } from "./hosted-jobs.js";
import { packageFile } from "../../package-files.js";

/**
 * A process that holds one version of the jobs' code, and runs their executions. Node cannot unload a module, so an
 * edit gets a new host, while the old one finishes what it has begun. A job that crashes ends only its host.
 */
export class JobHost {
  sources: Sources = { stamps: {} };
  /** Gives what ended the process. */
  readonly ended: Promise<string>;
  private readonly child: ChildProcess;
  private readonly calls = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  private callCount = 0;
  private crash: string | undefined;

  constructor(
    settings: HostSettings,
    private readonly log: LogSink,
  ) {
    // What jobs print goes to standard error, since standard output is for the command's result.
    this.child = fork(packageFile("dist/src/local/dev/host-main.js"), [JSON.stringify(settings)], {
      stdio: ["ignore", 2, 2, "ipc"],
    });
    this.child.on("message", (message: HostMessage | null) => this.receive(message));
    this.ended = new Promise((resolve) => {
      this.child.on("error", (error) => resolve(error.message));
      this.child.on("close", (code, signal) => resolve(this.crash ?? signal ?? `it exited with code ${code}`));
    });
    void this.ended.then((cause) => {
      for (const id of this.calls.keys()) this.fail(id, cause);
    });
  }

  ask<Name extends keyof HostCommands>(
    command: Name,
    ...[argument]: Parameters<HostCommands[Name]>
  ): Promise<Awaited<ReturnType<HostCommands[Name]>>> {
    const id = this.callCount++;
    return new Promise((resolve, reject) => {
      this.calls.set(id, { resolve, reject });
      this.child.send({ id, command, argument }, (error) => {
        if (error) void this.ended.then((cause) => this.fail(id, cause));
      });
    });
  }

  /** For a command that is as good as done if the process has ended. */
  async tell(command: "stop" | "stopTriggers"): Promise<void> {
    await this.ask(command).catch(() => undefined);
  }

  kill(): void {
    this.child.kill("SIGKILL");
  }

  private fail(id: number, cause: string): void {
    this.calls.get(id)?.reject(new PlatformError(`the jobs' process ended: ${cause}`));
    this.calls.delete(id);
  }

  /** Job code can send messages too, which match no case. */
  private receive(message: HostMessage | null): void {
    switch (message?.chunkline) {
      case "reply":
        if (message.error === undefined) this.calls.get(message.id)?.resolve(message.result);
        else this.calls.get(message.id)?.reject(new Error(message.error));
        return void this.calls.delete(message.id);
      case "sources":
        return void (this.sources = message.sources);
      case "log":
        return this.log(message.entry);
      case "crash":
        return void (this.crash = message.cause);
      case undefined:
    }
  }
}
