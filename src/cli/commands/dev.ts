// The commands that serve: dev and console.
import { InvalidArgumentError, Option, type Command } from "commander";
import { RefusedError } from "../../core/errors.js";
import type { Address } from "../../local/dev/web-server.js";
import { nonEmpty } from "../arguments.js";
import type { Session } from "../session.js";

const LOOPBACK = "127.0.0.1";

export function addDev(program: Command, session: Session): void {
  program
    .command("dev")
    .description("run the API, the console, schedules and drop folders on this machine, and pick up edited jobs")
    .addOption(portOption(4680))
    .option(
      "--host <address>",
      "the address to listen on; any but loopback needs $CHUNKLINE_API_TOKEN",
      nonEmpty,
      LOOPBACK,
    )
    .action(async ({ host, port }: Address) => {
      // Not a flag, since other users can see a command's line.
      const token = process.env.CHUNKLINE_API_TOKEN || undefined;
      const { stack } = session.options;
      if (stack !== undefined) {
        const message = `dev runs jobs on this machine; for a deployed stack use ${session.commandLine("console")}`;
        throw new RefusedError("USAGE", message);
      }
      const { serveProject } = await import("../serve.js");
      await serveProject(session, { host, port, token }, true);
    });
}

function portOption(usual: number): Option {
  return new Option("--port <n>", "the port to listen on; 0 takes any free one").default(usual).argParser((text) => {
    if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
    throw new InvalidArgumentError("Use a whole number from 0 to 65535.");
  });
}

export function addConsole(program: Command, session: Session): void {
  program
    .command("console")
    .description("serve the console and the API on loopback, for this machine's jobs or for --stack")
    .addOption(portOption(4681))
    .action(async ({ port }: { port: number }) => {
      const { serveProject, serveStack } = await import("../serve.js");
      const { stack } = session.options;
      const address = { host: LOOPBACK, port };
      await (stack === undefined ? serveProject(session, address, false) : serveStack(session, address, stack));
    });
}
