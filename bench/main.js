// Runs the benchmarks, and prints Markdown as each ends. Progress goes to standard error.
import { Argument, Command, InvalidArgumentError } from "commander";
import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { exitOnSignals } from "../scripts/emulator.js";
import { ROOT } from "./support/chunkline.js";
import { describeMachine } from "./support/machine.js";
import { caseMarkdown, machineMarkdown, targetsMarkdown } from "./support/report.js";
import { Workbench } from "./support/workbench.js";

const CASES = [
  "postgres",
  "mariadb",
  "replace",
  "hashes",
  "xlsx",
  "tokenize",
  "jsonl",
  "memory",
  "resume",
  "one-task",
  "inserts",
  "bundle",
];

const positive = (isValid, kind) => (text) => {
  if (isValid(Number(text)) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError(`Use ${kind} above 0.`);
};

const program = new Command("npm run bench --")
  .addArgument(new Argument("[cases...]", "the cases to run; by default all").choices(CASES))
  .option("--rounds <n>", "how often each contender runs", positive(Number.isInteger, "a whole number"), 3)
  .option("--scale <factor>", "multiplies the rows, for a quick trial", positive(Number.isFinite, "a number"), 1)
  .option("--json <file>", "also save every run's figures")
  .parse();
const { rounds, scale, json } = program.opts();
const jsonFile = json && resolve(process.env.INIT_CWD ?? ".", json);

exitOnSignals();
process.chdir(ROOT);
const bench = new Workbench({ rounds, scale });
const machine = describeMachine();
const results = [];
console.log(machineMarkdown(machine, bench));

for (const name of program.args.length > 0 ? program.args : CASES) {
  const { default: runCase } = await import(`./cases/${name}.js`);
  const result = { name, ...(await runCase(bench).finally(() => bench.stopServers())) };
  results.push(result);
  console.log(caseMarkdown(result));
  if (jsonFile) writeFileSync(jsonFile, `${JSON.stringify({ machine, rounds, scale, results }, null, 2)}\n`);
}
console.log(targetsMarkdown(results, bench));
