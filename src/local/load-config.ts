import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { z } from "zod";
import { RefusedError } from "../core/errors.js";
import type { Config } from "../core/model/config.js";
import { STEP_DEFAULTS } from "../core/model/job-options.js";
import { AGE_HELP, parseAge } from "../core/retention/purge.js";
import { importFile } from "./import-file.js";

export interface LoadedConfig {
  readonly config: Config;
  /** Absent if the folder has none. */
  readonly configFile?: string;
}

/** Strict, because a misspelt `connections` would send rows to the default database. */
function configSchema(): z.ZodType {
  const connections = z.record(z.string(), z.string().optional());
  const folders = z.array(z.string()).optional();
  const policy = z.looseObject({}).optional();
  return z.strictObject({
    jobs: z.union([z.string(), z.array(z.string())]).optional(),
    connections: connections.optional(),
    profiles: z.record(z.string(), z.strictObject({ connections })).optional(),
    api: z.strictObject({ folders: z.strictObject({ input: folders, output: folders }).optional() }).optional(),
    retention: z
      .string()
      .refine((text) => parseAge(text) !== undefined, AGE_HELP)
      .optional(),
    // The runtime checks what `skip` and `retry` hold.
    defaults: z.strictObject({ ...STEP_DEFAULTS, skip: policy, retry: policy }).optional(),
  });
}

/** Where the config may be. The first that exists counts. */
export function configFilesOf(cwd: string): string[] {
  return ["ts", "mts", "js", "mjs"].map((type) => resolve(cwd, `chunkline.config.${type}`));
}

/** Loads the folder's `chunkline.config.ts`, which is optional. */
export async function loadConfig(cwd: string = process.cwd()): Promise<LoadedConfig> {
  const configFile = configFilesOf(cwd).find(existsSync);
  if (configFile === undefined) return { config: {} };

  const exports = await importFile(configFile);
  if (!Object.hasOwn(exports, "default")) {
    throw new RefusedError(
      "INITIALIZATION_FAILED",
      `${configFile} has no default export; write \`export default defineConfig({ … })\``,
    );
  }
  const problems = configSchema()
    .safeParse(exports.default)
    .error?.issues.map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message));
  if (problems) throw new RefusedError("INITIALIZATION_FAILED", `${configFile}: ${problems.join("; ")}`);
  return { config: exports.default as Config, configFile };
}
