import { runChunkline } from "../support/chunkline.js";
import { atMost, times, whole } from "../support/targets.js";

export default async function hashes(bench) {
  const rows = bench.scaled(5_000_000);
  const file = await bench.input("csv", rows);
  const { url, loader, description } = await bench.database("postgres");
  const contender = (name, mode) =>
    loader(name, { rows, expected: bench.expected(rows) }, (folder) =>
      runChunkline("replace-orders", { folder, url, jobs: "bench/jobs/replace-orders", params: { file, mode } }),
    );
  const contenders = await bench.race([contender("With hashes", "insert"), contender("Without", "unhashed")]);
  const [kept, none] = contenders.map(({ seconds }) => seconds);
  return {
    title: `${whole(rows)} rows, CSV → PostgreSQL, with and without the hashes for a corrected file`,
    notes: [description],
    contenders,
    targets: [atMost("Hashes: time beside a load that keeps none", kept / none, 1.05, times)],
  };
}
