// Other versions of Node, each installed on first use from conda-forge into .cache/node/.
// `node scripts/node-versions.js 24 npm test` runs a command on one.
import { execFileSync, spawnSync } from "node:child_process";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

export const NODE_VERSIONS = ["20", "22", "24"];
const CACHE = fileURLToPath(new URL("../.cache/node", import.meta.url));

/** `environment`, with that major version's `node`, `npm` and `npx` first on the PATH. */
export function withNode(version, environment) {
  const prefix = join(CACHE, version);
  const bin = join(prefix, "bin");
  const works = () =>
    spawnSync(join(bin, "node"), ["--version"], { encoding: "utf8" }).stdout?.startsWith(`v${version}.`);
  if (!works()) {
    console.error(`Installing Node ${version} into ${prefix}`);
    const args = ["create", "--quiet", "--yes", "--prefix", prefix, "--override-channels", "--channel", "conda-forge"];
    try {
      execFileSync("micromamba", [...args, `nodejs=${version}`], { stdio: ["ignore", 2, 2] });
    } catch (cause) {
      throw new Error(`Node ${version} could not be installed; that needs micromamba on the PATH`, { cause });
    }
    if (!works()) throw new Error(`${bin} has no working Node ${version}; remove ${prefix} and run again`);
  }
  return { ...environment, PATH: bin + delimiter + environment.PATH };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [version, program, ...args] = process.argv.slice(2);
  if (!NODE_VERSIONS.includes(version) || !program) {
    console.error(`Usage: node scripts/node-versions.js ${NODE_VERSIONS.join("|")} COMMAND...`);
    process.exit(2);
  }
  const env = withNode(version, process.env);
  execFileSync("node", ["--version"], { env, stdio: "inherit" });
  const { status, error } = spawnSync(program, args, { env, stdio: "inherit" });
  if (error) throw error;
  process.exitCode = status ?? 1;
}
