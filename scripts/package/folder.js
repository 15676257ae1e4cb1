// A user's folder, in which commands run as they would in a terminal.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { emulatorEnvironment, environmentWithoutAws } from "../emulator.js";

const PATIENCE_MS = 600_000;
/** What `npm run` and git's hooks add would lead back to this checkout. npm's own settings, such as its registry, stay. */
const CHECKOUT_VARIABLES = /^(npm_(?!config_)|npm_config_local_prefix$|INIT_CWD$|NODE_PATH$|GIT_|CHUNKLINE_)/;

export const environment = {
  ...Object.fromEntries(Object.entries(environmentWithoutAws()).filter(([name]) => !CHECKOUT_VARIABLES.test(name))),
  // A closed loopback port.
  ...emulatorEnvironment("http://127.0.0.1:9"),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
  // npx must find what it runs in the folder, and fetch nothing.
  npm_config_yes: "false",
};

export function folderAt(root, env = environment) {
  mkdirSync(root, { recursive: true });
  const path = (...names) => join(root, ...names);
  const read = (name) => readFileSync(path(name), "utf8");

  function attempt(program, ...args) {
    const options = { cwd: root, env, encoding: "utf8", timeout: PATIENCE_MS, maxBuffer: Infinity };
    const outcome = spawnSync(program, args, options);
    if (outcome.error) throw outcome.error;
    return outcome;
  }

  return {
    root,
    path,
    read,
    readJson: (name) => JSON.parse(read(name)),
    has: (name) => existsSync(path(name)),
    write(name, text) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), text);
    },
    attempt,
    /** Gives standard output, and throws unless the command succeeds. */
    run(...command) {
      const { status, signal, stdout, stderr } = attempt(...command);
      if (status === 0) return stdout;
      throw new Error(`\`${command.join(" ")}\` in ${root} ended with ${status ?? signal}:\n${stdout}${stderr}`);
    },
  };
}
