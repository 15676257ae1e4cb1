// Runs sections of trials, and keeps the score.
import { createHash } from "node:crypto";
import { setTimeout } from "node:timers/promises";

/** A trial takes a second or two. This only keeps one that hangs from hanging the campaign. */
const TRIAL_TIMEOUT_MS = 600_000;
const MAX_FAILURES_SHOWN = 10;

export class Campaign {
  /** `shard` is `[index, count]`: of every section's trials, this runs those whose names fall to it. */
  constructor({ seed, isShort, servers, shard = [0, 1] }) {
    Object.assign(this, { seed, isShort, servers, shard });
  }

  /**
   * Runs the trials that are named, or else those that the section plans, and gives its score.
   * A section has `plan(campaign)`, which names its trials, and `run(trial, partsOfName)`, which gives violations.
   */
  async runSection(name, section, { trials, isQuiet } = {}) {
    const startedAt = performance.now();
    const score = { name, notes: [], trials: 0, failed: 0, misses: 0, foundAsMeant: 0, fired: [] };
    const [index, count] = this.shard;
    // By name, since lanes race, and so a plan may differ a little from one process to the next.
    const isOwn = (trial) =>
      (randomFor(trial.replace(/\d+$/, "")).below(count) + Number(/\d*$/.exec(trial)[0])) % count === index;
    trials ??= await section.plan({ ...this.#contextOf(name), note: (text) => score.notes.push(text) });
    for (const trial of trials.filter(isOwn)) {
      const { found, fired } = await this.#runTrial(section, name, trial);
      score.trials++;
      score.fired.push(...fired);
      if (fired.length === 0) score.misses++;
      if (found.some(({ kind }) => section.mustFind?.includes(kind))) score.foundAsMeant++;
      if (found.length === 0) continue;
      if (++score.failed <= MAX_FAILURES_SHOWN && !isQuiet) this.#printFailure(`${name}/${trial}`, found);
    }
    return { ...score, seconds: Math.round((performance.now() - startedAt) / 1000) };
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
    const short = this.isShort ? " --short" : "";
    console.log(`FAILED with seed ${this.seed}: npm run chaos -- --seed ${this.seed}${short} --trial ${trial}`);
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
