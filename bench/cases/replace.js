import { runChunkline } from "../support/chunkline.js";
import { atMost, noTarget, times, whole } from "../support/targets.js";

const TITLES = { postgres: "PostgreSQL", mariadb: "MariaDB" };

export default async function replace(bench) {
  const rows = bench.scaled(5_000_000);
  const file = await bench.input("csv", rows);
  const result = {
    title: `${whole(rows)} rows, replace beside the plain load`,
    notes: [],
    contenders: [],
    targets: [],
  };

  for (const [kind, title] of Object.entries(TITLES)) {
    const { url, loader, description, emptyTable } = await bench.database(kind);
    const load = (folder, mode) =>
      runChunkline("replace-orders", { folder, url, jobs: "bench/jobs/replace-orders", params: { file, mode } });
    const contender = (name, mode) =>
      loader(`${title}, ${name}`, { rows, expected: bench.expected(rows) }, (folder) => load(folder, mode));
    const fillTable = async (folder) => {
      await emptyTable();
      await load(folder, "insert");
    };
    const contenders = await bench.race([
      contender("plain load", "insert"),
      contender("replace", "replace"),
      { ...contender("replace of a full table", "replace"), prepare: fillTable },
    ]);
    await bench.stopServers();

    const [plain, empty, full] = contenders.map(({ seconds }) => seconds);
    result.notes.push(description);
    result.contenders.push(...contenders);
    result.targets.push(
      atMost(`Replace on ${title}: time beside the plain load`, empty / plain, 1.6, times),
      noTarget(`Replace of a full table on ${title}: time beside the plain load`, full / plain, times),
    );
  }
  return result;
}
