// Adds up the scores of sections, prints them, and says where they fall short.

const MINIMUM = { faults: 20_000, kills: 500 };
const isKill = (kind) => kind.startsWith("SIGKILL");

/** One section's score from those of its shards. */
export function sumOf(scores) {
  const total = (field) => [field, scores.reduce((sum, score) => sum + score[field], 0)];
  const totals = ["trials", "failed", "misses", "foundAsMeant", "seconds"].map(total);
  return { ...scores[0], ...Object.fromEntries(totals), fired: scores.flatMap(({ fired }) => fired) };
}

export function printScore({ name, trials, fired, failed, misses, foundAsMeant, seconds, notes }, { mustFind }) {
  const remarks = [...notes];
  if (mustFind) remarks.push(`${foundAsMeant} of them found: ${mustFind.join(" or ")}`);
  else if (misses > 0) remarks.push(`in ${misses}, the fault found nothing to strike`);
  const score = `${trials} trials, ${fired.length} faults, ${failed} failed, ${seconds} s`;
  console.log(`${name.padEnd(17)}${score}${remarks.length > 0 ? ` (${remarks.join("; ")})` : ""}`);
}

/** Prints the totals and the verdict on a run of every section, and gives whether it passed. */
export function judge(scores, { sections, kinds, seed, isShort }) {
  const shortfalls = [];
  for (const { name, trials, failed, foundAsMeant } of scores) {
    const { mustFind, mustAlwaysFind } = sections[name];
    if (!mustFind && failed > 0) shortfalls.push(`${failed} trials of ${name} failed`);
    if (mustFind && foundAsMeant < (mustAlwaysFind ? trials : 1)) {
      shortfalls.push(
        `${name} must find "${mustFind.join(" or ")}", and did so in ${foundAsMeant} of ${trials} trials`,
      );
    }
  }

  // What strikes a weakened product is not counted.
  const fired = scores.flatMap((score) => (sections[score.name].mustFind ? [] : score.fired));
  const countOf = (kind) => fired.filter((one) => one === kind).length;
  console.log(`\n${kinds.map((kind) => `${String(countOf(kind)).padStart(6)}  ${kind}`).join("\n")}\n`);
  for (const kind of kinds) if (countOf(kind) === 0) shortfalls.push(`"${kind}" never struck`);
  const kills = fired.filter(isKill).length;
  const faults = fired.length - kills;
  if (!isShort && (faults <= MINIMUM.faults || kills <= MINIMUM.kills)) {
    shortfalls.push(`it takes more than ${MINIMUM.faults} faults and ${MINIMUM.kills} kills`);
  }
  const verdict = shortfalls.length === 0 ? "passed" : `FAILED: ${shortfalls.join("; ")}`;
  console.log(`Seed ${seed}: ${faults} injected faults and ${kills} kills; ${verdict}`);
  return shortfalls.length === 0;
}
