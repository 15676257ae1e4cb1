import { z } from "zod";
import type { Chunkline } from "./core/operations/client.js";
import { checkOptions, functionOption, strictOptions } from "./core/options.js";
import type { LocalOptions } from "./local/connect-local.js";

export interface ConnectOptions extends Omit<LocalOptions, "jobs"> {
  /** A folder or package that holds job files, or a list of those and of jobs themselves. @default the config's */
  readonly jobs?: string | LocalOptions["jobs"];
  /** A deployed stack to act on, in place of this machine. */
  readonly stack?: string;
}

const OPTIONS = strictOptions<ConnectOptions>({
  jobs: z.unknown().optional(),
  home: z.string().optional(),
  profile: z.string().optional(),
  cwd: z.string().optional(),
  log: functionOption().optional(),
  stack: z.string().optional(),
});

/** Opens the operations that the command line offers. Close what it gives when you are done. */
export async function connect(options: ConnectOptions = {}): Promise<Chunkline> {
  checkOptions("connect", options, OPTIONS);
  const { stack, jobs = [] } = options;
  if (stack !== undefined) return (await import("./aws/connect-stack.js")).connectStack({ stack });
  return (await import("./local/connect-local.js")).connectLocal({ ...options, jobs: [jobs].flat() });
}
