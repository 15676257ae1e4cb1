// Reads a whole load's tables while it runs. It may see the old rows and later the new, and never anything else.

const textOf = (rows) =>
  rows
    .map(({ name, id, amount, source }) => `${name}(${id},${amount},${source})`)
    .sort()
    .join(" ");

export class Watcher {
  #states;
  /** What it has seen, with no state twice in a row. */
  #seen = ["old"];
  #lastLook = Promise.resolve();

  /** `read` gives the rows, and `readRepeats` the ids that have been written more than once. */
  constructor({ before, after, read, readRepeats }) {
    Object.assign(this, { read, readRepeats });
    this.#states = new Map([
      [textOf(before), "old"],
      [textOf(after), "new"],
    ]);
  }

  /** Never throws, so that the product cannot take the watcher's error for one of its own. */
  look() {
    return (this.#lastLook = this.#lastLook.then(async () => {
      const text = await this.read().then(textOf, (error) => `the error ${error.message}`);
      const state = this.#states.get(text) ?? text;
      if (state !== this.#seen.at(-1)) this.#seen.push(state);
    }));
  }

  async violations({ status }) {
    await this.look();
    const found = [];
    const mixed = this.#seen.find((state) => state !== "old" && state !== "new");
    if (mixed !== undefined) found.push({ kind: "mixed table", detail: `the watcher saw ${mixed}` });
    else if (this.#seen.length > 2) found.push({ kind: "publish undone", detail: this.#seen.join(", then ") });
    if (status === "COMPLETED" && this.#seen.at(-1) === "old")
      found.push({ kind: "lost", detail: "the table is as it was" });
    const repeats = (await this.readRepeats()).map(({ id }) => id);
    if (repeats.length > 0) found.push({ kind: "published twice", detail: `records ${repeats.join(", ")}` });
    return found;
  }
}
