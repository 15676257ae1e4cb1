// Runs sections of trials, and keeps the score.
import { createHash } from "node:crypto";
import { setTimeout } from "node:timers/promises";

/** A trial takes a second or two. This only keeps one that hangs from hanging the campaign. */
const TRIAL_TIMEOUT_MS = 600_000;
const MAX_FAILURES_SHOWN = 10;

export class Campaign {
  /** How often each kind of fault has struck. */
  faults = new Map();

  constructor({ seed, isShort, servers }) {
    Object.assign(this, { seed, isShort, servers });
  }

  /**
   * Runs the trials that are named, or else those that the section plans. Gives what each failed one found.
   * A section has `plan(campaign)`, which names its trials, and `run(trial, partsOfName)`, which gives violations.
   */
  async runSection(name, section, { trials, isQuiet } = {}) {
    const startedAt = performance.now();
    const notes = [];
    trials ??= await section.plan({ ...this.#contextOf(name), note: (text) => notes.push(text) });
    const failures = [];
    let [faults, misses] = [0, 0];
    for (const trial of trials) {
      const { found, fired } = await this.#runTrial(section, name, trial);
      faults += fired.length;
      if (fired.length === 0) misses++;
      if (!section.mustFail) for (const kind of fired) this.faults.set(kind, (this.faults.get(kind) ?? 0) + 1);
      if (found.length === 0) continue;
      if (failures.push(found) <= MAX_FAILURES_SHOWN && !isQuiet) this.#printFailure(`${name}/${trial}`, found);
    }
    if (misses > 0) notes.push(`in ${misses}, the fault found nothing to strike`);
    if (section.mustFail) notes.push(`${failures.filter(section.mustFail).length} of them lost or doubled records`);
    const seconds = Math.round((performance.now() - startedAt) / 1000);
    const score = `${trials.length} trials, ${faults} faults, ${failures.length} failed, ${seconds} s`;
    console.log(`${name.padEnd(11)}${score}${notes.length > 0 ? ` (${notes.join("; ")})` : ""}`);
    return failures;
  }

  #contextOf(name) {
    const { seed, isShort, servers } = this;
    return { isShort, servers, random: randomFor(seed, name), inputRandom: () => randomFor(seed, "input") };
  }

  async #runTrial(section, sectionName, name) {
    const fired = [];
    const trial = { ...this.#contextOf(`${sectionName}/${name}`), fired: (kind) => void fired.push(kind) };
    const timer = new AbortController();
    const hung = [{ kind: "stuck", detail: "the trial did not end" }];
    const found = await Promise.race([
      section.run(trial, name.split("/")).catch((error) => [{ kind: "threw", detail: error.stack }]),
      setTimeout(TRIAL_TIMEOUT_MS, hung, { signal: timer.signal }).catch(() => []),
    ]);
    timer.abort();
    return { found, fired };
  }

  #printFailure(trial, found) {
    console.log(`FAILED with seed ${this.seed}: npm run chaos -- --seed ${this.seed} --trial ${trial}`);
    for (const { kind, detail } of found) console.log(`  ${kind}: ${detail}`);
  }
}

/** Random choices that follow from the names given, so that one trial replays without those before it. */
function randomFor(...names) {
  let draws = 0;
  const fraction = () => createHash("sha256").update(`${names} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
  const below = (bound) => Math.floor(fraction() * bound);
  return {
    below,
    chance: (probability) => fraction() < probability,
    pick: (list) => list[below(list.length)],
    shuffled: (list) =>
      list
        .map((item) => ({ item, rank: fraction() }))
        .sort((a, b) => a.rank - b.rank)
        .map(({ item }) => item),
  };
}
