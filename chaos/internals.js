// The parts of the engine that the package does not export, compiled from src/ as they stand.
import { build } from "esbuild";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

const MODULES = [
  ...["core/engine/engine", "core/errors", "core/model/catalog", "core/operations/create-operations"],
  ...[
    "io/databases/sql/forget-run",
    "io/storage/storage",
    "local/run-flow",
    "stores/dynamodb-store",
    "stores/sqlite-store",
  ],
];

const outfile = join(ROOT, ".cache", `chaos-internals-${process.pid}.mjs`);
await build({
  stdin: { contents: MODULES.map((name) => `export * from "./src/${name}.ts";`).join("\n"), resolveDir: ROOT },
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
  outfile,
});

export const {
  catalogOf,
  createOperations,
  createStorage,
  dynamoDbStore,
  FatalError,
  forgetRun,
  jobsIn,
  perform,
  PlatformError,
  sqliteStore,
  TransientError,
  runFlow,
} = await import(pathToFileURL(outfile)).finally(() => rmSync(outfile));
