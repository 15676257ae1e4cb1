import { csvWriter, defineJob, itemsReader, jsonlWriter, jsonWriter } from "chunkline";
import { sqlWriter } from "chunkline/sql";
import { testJob } from "chunkline/testing";
import fc from "fast-check";
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { range } from "../engine/harness.js";

const PARTITIONS = { a: range(4), b: range(4).map((id) => id + 4), c: [9, 10] };
const ROUTES = { odd: (id) => id % 2 === 1, even: (id) => id % 2 === 0, all: () => true };

/** Each format's writer, and how a file of these rows must read. */
const FORMATS = {
  jsonl: [jsonlWriter, (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join("")],
  json: [jsonWriter, (rows) => `[${rows.map((row) => `\n${JSON.stringify(row)}`)}\n]\n`],
  csv: [csvWriter, (rows) => `id,name\n${rows.map(({ id, name }) => `${id},${name}\n`).join("")}`],
  semicolons: [
    (location) => csvWriter(location, { delimiter: ";" }),
    (rows) => `id;name\n${rows.map(({ id, name }) => `${id};${name}\n`).join("")}`,
  ],
};

const rowOf = (id) => ({ id, name: `n${id}` });
const locationOf = ({ name, perPartition, gzip }, partition) =>
  `${name}${perPartition ? partition : ""}${gzip ? ".gz" : ""}`;

function writersOf({ outputs, routerFirst }, partition) {
  const writerOf = (output) =>
    output.format === "sql"
      ? sqlWriter({ connection: "shop", table: output.name })
      : FORMATS[output.format][0](locationOf(output, partition));
  const routed = outputs.filter(({ route }) => route !== "all").map((output) => [output.route, writerOf(output)]);
  const router = { route: ({ id }) => (id % 2 ? "odd" : "even"), writers: Object.fromEntries(routed) };
  const plain = outputs.filter(({ route }) => route === "all").map(writerOf);
  return routerFirst ? [router, ...plain] : [...plain, router];
}

const NAMES = ["p", "q", "r", "s", "t", "u", "v", "w"];
const format = fc.constantFrom(...Object.keys(FORMATS), "sql");
const output = fc.record({ format, perPartition: fc.boolean(), gzip: fc.boolean() });
const version = fc
  .record({ outputs: fc.array(output, { minLength: 2, maxLength: 4 }), routerFirst: fc.boolean() })
  .map(({ outputs, routerFirst }) => ({
    routerFirst,
    outputs: outputs.map((one, index) => ({ ...one, name: NAMES[index], route: ["odd", "even"][index] ?? "all" })),
  }));

/** Each changes the outputs in place. `one` and `other` are two of them. */
const EDITS = {
  reorder: (edited) => (edited.outputs.reverse(), (edited.routerFirst = !edited.routerFirst)),
  move: (edited, one) => (one.name = NAMES.find((name) => edited.outputs.every((each) => each.name !== name))),
  swapPlaces: (_, one, other) => ([one.name, other.name] = [other.name, one.name]),
  swapRoutes: (_, one, other) => ([one.route, other.route] = [other.route, one.route]),
  mergeOrSplit: (_, one) => (one.perPartition = !one.perPartition),
  gzip: (_, one) => (one.gzip = !one.gzip),
  reformat: (_, one, other) => (one.format = other.format),
  remove: (edited, one) => one.route === "all" && edited.outputs.splice(edited.outputs.indexOf(one), 1),
};
const edit = fc.tuple(fc.constantFrom("reorder", "move", "mergeOrSplit", ...Object.keys(EDITS)), fc.nat(3), fc.nat(3));

const interruption = fc.oneof(
  fc.record({ beforeCommit: fc.integer({ min: 1, max: 5 }) }),
  fc.record({ afterCommit: fc.integer({ min: 1, max: 5 }) }),
  fc.record({ blockedOutput: fc.nat(3) }),
);

async function expectOutputsOf(kit, { outputs }) {
  for (const one of outputs) {
    const rowsOf = (names) =>
      names
        .flatMap((name) => PARTITIONS[name])
        .filter(ROUTES[one.route])
        .map(rowOf);
    const all = Object.keys(PARTITIONS);
    if (one.format === "sql") {
      expect(await kit.sql("shop", `SELECT id, name FROM ${one.name} ORDER BY id`)).toEqual(rowsOf(all));
      continue;
    }
    for (const group of one.perPartition ? all.map((name) => [name]) : [all]) {
      const bytes = readFileSync(kit.path(locationOf(one, group[0])));
      expect(String(one.gzip ? gunzipSync(bytes) : bytes)).toBe(FORMATS[one.format][1](rowsOf(group)));
    }
  }
}

test("any edit to its writers, after any kill, gives the edited job's output or a refusal that can be undone", async () => {
  const outcomes = { completed: 0, refused: 0 };
  async function trial(first, edits, { blockedOutput, ...crash }) {
    const edited = structuredClone(first);
    for (const [name, one, other] of edits) {
      EDITS[name](edited, ...[one, other].map((index) => edited.outputs[index % edited.outputs.length]));
    }
    let current = first;
    const kit = testJob(
      defineJob("job").chunk("load", {
        partitions: Object.keys(PARTITIONS),
        reader: ({ partition }) => itemsReader(PARTITIONS[partition].map(rowOf)),
        writer: ({ partition }) => writersOf(current, partition),
        chunkSize: 2,
      }),
    );
    try {
      for (const name of NAMES) await kit.sql("shop", `CREATE TABLE ${name} (id, name)`);
      if (blockedOutput === undefined) {
        await kit.run({}, { crash: { step: "load", ...crash } });
      } else {
        const files = first.outputs.filter((one) => one.format !== "sql");
        fc.pre(files.length > 0);
        const blocked = kit.path(locationOf(files[blockedOutput % files.length], "b"));
        mkdirSync(`${blocked}/in-the-way`, { recursive: true });
        expect((await kit.run()).status).toBe("FAILED");
        rmSync(blocked, { recursive: true });
      }
      current = edited;
      const { failure } = await kit.run();
      outcomes[failure ? "refused" : "completed"]++;
      if (failure) {
        expect(failure.name).toBe("StepChangedError");
        current = first;
        expect((await kit.run()).failure).toBeUndefined();
      }
      await expectOutputsOf(kit, current);
    } finally {
      await kit.close();
    }
  }
  const edits = fc.array(edit, { minLength: 1, maxLength: 2 });
  await fc.assert(fc.asyncProperty(version, edits, interruption, trial), { seed: 1, numRuns: 80 });
  expect(Math.min(outcomes.completed, outcomes.refused)).toBeGreaterThan(15);
});
