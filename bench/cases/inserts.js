import { runChunkline } from "../support/chunkline.js";
import { whole } from "../support/targets.js";
import { median } from "../support/workbench.js";

const TOTALS = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000];
const CHUNK_SIZES = [1, 10, 100, 1_000, 10_000, 100_000];
const MAX_COMMITS = 1_000;

function reasonToSkip(rows, chunkSize) {
  if (chunkSize > rows) return "←";
  return rows / chunkSize > MAX_COMMITS ? "not run" : undefined;
}

function stepMilliseconds({ steps: [load] }) {
  const [{ startedAt, endedAt }] = load.executions;
  return Date.parse(endedAt) - Date.parse(startedAt);
}

export default async function inserts(bench) {
  const { url, loader, description } = await bench.database("postgres");
  const totals = TOTALS.filter((rows) => rows <= bench.scaled(TOTALS.at(-1)));
  const nameOf = (rows, chunkSize) => `${whole(rows)} rows in chunks of ${whole(chunkSize)}`;

  const loaders = [];
  for (const rows of totals) {
    const job = { url, jobs: "bench/jobs/insert-orders", params: { file: await bench.input("csv", rows) } };
    const expected = bench.expected(rows, { keepRefunds: true });
    for (const chunkSize of CHUNK_SIZES.filter((size) => !reasonToSkip(rows, size))) {
      const run = (folder) => runChunkline("insert-orders", { ...job, folder, defaults: { chunkSize } });
      loaders.push(loader(nameOf(rows, chunkSize), { rows, expected }, run));
    }
  }
  const contenders = await bench.race(loaders);

  const cell = (rows, chunkSize) => {
    const { seconds, runs } = contenders.find(({ name }) => name === nameOf(rows, chunkSize));
    return `${seconds.toFixed(2)} (${(median(runs.map(stepMilliseconds)) / 1000).toFixed(2)})`;
  };
  return {
    title: "Inserts one by one and in chunks",
    notes: [
      "CSV → PostgreSQL in one lane, with a commit for each chunk.",
      "Seconds for the whole process and, in brackets, for the step alone.",
      `A cell that needs over ${whole(MAX_COMMITS)} commits is not run. ← is one chunk, as in the cell to its left.`,
      description,
    ],
    contenders,
    grid: [
      ["Rows", ...CHUNK_SIZES.map((size) => (size === 1 ? "One by one" : `Chunks of ${whole(size)}`))],
      ...totals.map((rows) => [
        whole(rows),
        ...CHUNK_SIZES.map((size) => reasonToSkip(rows, size) ?? cell(rows, size)),
      ]),
    ],
  };
}
