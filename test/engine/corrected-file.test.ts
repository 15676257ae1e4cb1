// A file that repeats what an unfinished instance has written goes on from there, or is refused. It never doubles a row.
import { csvReader, decimal, defineJob, fileReader, fixedWidthReader, inputFile, jsonlWriter } from "chunkline";
import { runSql, sqlWriter } from "chunkline/sql";
import { testJob } from "chunkline/testing";
import ExcelJS from "exceljs";
import fc from "fast-check";
import { readdirSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { recordHash } from "../../src/core/engine/chunk/record-hash.js";
import { startApi } from "../api/support.js";
import { project, range } from "./harness.js";

const Row = z.object({ id: z.int(), n: z.int() });
const params = z.object({ file: inputFile() });
const table = (options) => sqlWriter({ connection: "shop", table: "t", ...options });
const rowsOf = (length, bad = []) => range(length).map((id) => ({ id, n: bad.includes(id) ? "x" : id % 7 }));
const csv = (rows, end = "\n") => ["id,n", ...rows.map(({ id, n }) => `${id},${n}`), ""].join(end);
const sorted = (rows) => rows.toSorted((a, b) => a.id - b.id || a.n - b.n);

/** Its first task deletes, so running that again after a correction would lose rows. */
function loading(options = {}, jobOptions = {}) {
  return defineJob("load", { params, ...jobOptions })
    .task("prepare", async (context) => {
      await runSql(context, "shop", "CREATE TABLE IF NOT EXISTS t (id, n CHECK (n < 100))");
      if (!options.keeps) await runSql(context, "shop", options.clears ?? "DELETE FROM t WHERE id >= 0");
    })
    .chunk("load", {
      reader: ({ params }) => fileReader(params.file, { schema: Row }),
      writer: () => table(),
      chunkSize: 10,
      skip: { limit: 2 },
      ...options,
      keeps: undefined,
      clears: undefined,
    });
}

function site(job = loading()) {
  const kit = testJob(job);
  onTestFinished(() => kit.close());
  return {
    kit,
    send: (file, content, options, more) => (kit.write(file, content), kit.run({ file, ...more }, options)),
    rows: () => kit.sql("shop", "SELECT id, n FROM t ORDER BY id, n"),
  };
}

const BROKEN = rowsOf(100, [5, 25, 65]);
const FIXED = rowsOf(100);

const FORMATS = {
  csv,
  "csv.gz": (rows) => gzipSync(csv(rows)),
  jsonl: (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join(""),
  json: (rows) => JSON.stringify(rows),
  xml: (rows) => `<rows>${rows.map(({ id, n }) => `<row id="${id}" n="${n}"/>`).join("\n")}</rows>`,
  txt: (rows) => rows.map(({ id, n }) => `${String(id).padStart(4)}${n}\n`).join(""),
  async xlsx(rows) {
    const workbook = new ExcelJS.Workbook();
    workbook.addWorksheet("Rows").addRows([["id", "n"], ...rows.map(({ id, n }) => [id, n])]);
    return workbook.xlsx.writeBuffer();
  },
};

describe("a corrected file goes on", () => {
  test.each(Object.keys(FORMATS))("as %s", async (format) => {
    const reader = ({ params }) => fixedWidthReader(params.file, { schema: Row, columns: { id: 4, n: 1 } });
    const { send, rows, kit } = site(loading(format === "txt" ? { reader } : {}));
    const failed = await send(`in.${format}`, await FORMATS[format](BROKEN));
    expect(failed.steps[1]).toMatchObject({ status: "FAILED", written: 58 });
    const report = await send(`fixed.${format}`, await FORMATS[format](FIXED));
    expect(report).toMatchObject({ exitStatus: "COMPLETED", instanceId: failed.instanceId, rejects: [] });
    expect(report.steps[1]).toMatchObject({ read: 100, written: 100, skipped: 0 });
    expect(report.logs.map(({ message }) => message)).toEqual([
      expect.stringContaining("58 of its records are written"),
    ]);
    expect(await rows()).toEqual(FIXED);
    expect(await kit.sql("shop", "SELECT * FROM chunkline_ledger")).toEqual([]);
    expect(readdirSync(kit.path(".chunkline/staging"))).toEqual([]);
  });

  test.each([
    ["under the same name", "in.csv", FIXED],
    ["with its bad lines deleted", "b.csv", FIXED.filter(({ id }) => ![5, 25, 65].includes(id))],
    ["with lines added among the written", "b.csv", FIXED.toSpliced(12, 0, { id: 500, n: 1 }, FIXED[3])],
    ["sorted another way", "b.csv", FIXED.toReversed()],
  ])("%s, with other line ends", async (_how, name, fixed) => {
    const { send, rows } = site();
    await send("in.csv", csv(BROKEN));
    expect((await send(name, csv(fixed, "\r\n"))).steps[1]).toMatchObject({
      status: "COMPLETED",
      written: fixed.length,
    });
    expect(await rows()).toEqual(sorted(fixed));
  });

  test("as another format, and its rejects name the new file", async () => {
    const { send, rows } = site();
    await send("in.csv", csv(BROKEN));
    const { rejects } = await send("b.jsonl", FORMATS.jsonl(rowsOf(100, [25])));
    expect(rejects).toMatchObject([{ file: expect.stringMatching(/b\.jsonl$/), line: 25 }]);
    expect(await rows()).toEqual(FIXED.filter(({ id }) => id !== 25));
  });

  test("and then neither file loads again", async () => {
    const { send } = site();
    await send("in.csv", csv(BROKEN));
    await send("b.csv", csv(FIXED));
    for (const [name, rows] of [
      ["in.csv", BROKEN],
      ["b.csv", FIXED],
    ]) {
      await expect(send(name, csv(rows))).rejects.toMatchObject({ exitStatus: "ALREADY_COMPLETED" });
    }
  });

  test("with a file writer that gets every record, and totals that count each once", async () => {
    const { send, rows, kit } = site(
      loading({
        writer: () => [table(), jsonlWriter("out.jsonl")],
        process: (row, { stepContext }) => (stepContext.seen++, row.id % 2 ? row : null),
        listeners: {
          beforeStep: ({ stepContext }) => void (stepContext.seen ??= 0),
          afterStep: ({ jobContext, stepContext }) => void (jobContext.seen = stepContext.seen),
        },
      }),
    );
    await send("in.csv", csv(BROKEN));
    // Record 2 was filtered, so it may change.
    const report = await send("b.csv", csv(FIXED.with(1, { id: 2, n: 50 })));
    const odd = FIXED.filter(({ id }) => id % 2);
    expect([report.jobContext, await rows(), kit.read("out.jsonl")]).toEqual([{ seen: 100 }, odd, FORMATS.jsonl(odd)]);
  });

  test("after its step had completed, in a split, and the steps that followed run again", async () => {
    const job = defineJob("load", { params })
      .task("prepare", (context) => runSql(context, "shop", "CREATE TABLE t (id, n)").then(() => {}))
      .split("both", {
        load: (flow) =>
          flow.chunk("load", {
            reader: ({ params }) => csvReader(params.file, { schema: Row }),
            writer: () => table(),
            skip: { limit: 9 },
          }),
      })
      .task(
        "count",
        async (context) =>
          void ([context.jobContext.total] = await runSql(context, "shop", "SELECT count(*) AS n FROM t")),
        { allowStartIfComplete: true },
      )
      .task("verify", ({ jobContext }) =>
        jobContext.total.n === 100 ? undefined : Promise.reject(new Error("too few")),
      );
    const { send, rows } = site(job);
    expect((await send("in.csv", csv(BROKEN))).failure.message).toBe("too few");
    expect((await send("b.csv", csv(FIXED))).exitStatus).toBe("COMPLETED");
    expect(await rows()).toEqual(FIXED);
  });

  test("when a plain text parameter names it", async () => {
    const { send, rows } = site(loading({ keeps: true }, { params: z.object({ file: z.string() }) }));
    await send("in.csv", csv(BROKEN));
    await send("b.csv", csv(FIXED));
    expect(await rows()).toEqual(FIXED);
  });

  test("through restart, and to a writer of the user's own", async () => {
    const got = [];
    const { run, restart, wait, write } = await project(
      loading({ writer: () => ({ write: (items) => void got.push(...items) }) }),
    );
    write("in.csv", csv(BROKEN));
    await run("load", { file: "in.csv" });
    write("in.csv", csv(FIXED));
    expect((await wait((await restart("load")).executionId)).status).toBe("COMPLETED");
    expect(sorted(got)).toEqual(FIXED);
  });

  test("as an upload, which has a location of its own", async () => {
    const api = await startApi([loading()]);
    const upload = (rows) => api.call("POST", "/jobs/load/executions?filename=in.csv", csv(rows));
    await api.ended(await upload(BROKEN));
    expect(await upload(FIXED.with(0, { id: 1, n: 9 }))).toMatchObject({
      status: 409,
      body: { code: "RESTART_REFUSED" },
    });
    expect(await api.ended(await upload(FIXED))).toMatchObject({
      attempt: 2,
      steps: [{ starts: 1 }, { written: 100 }],
    });
  });

  test("after a spreadsheet has dropped the zeros of its decimals", async () => {
    const reader = ({ params }) => csvReader(params.file, { schema: Row.extend({ n: decimal() }) });
    const { send, rows } = site(loading({ reader, writer: () => table({ columns: { id: "id" } }) }));
    await send("in.csv", csv(BROKEN.map(({ id, n }) => ({ id, n: `${n}.${id % 2 ? "00" : "50"}` }))));
    await send("b.csv", csv(FIXED.map(({ id, n }) => ({ id, n: id % 2 ? n : n + 0.5 }))));
    expect((await rows()).map(({ id }) => id)).toEqual(range(100));
  });

  test("though the step that reads it wrote nothing, since an earlier step has loaded another file", async () => {
    const second = { reader: ({ params }) => csvReader(params.file, { schema: Row }), writer: () => table() };
    const job = loading(
      { keeps: true, reader: ({ params }) => csvReader(params.first, { schema: Row }) },
      { params: params.extend({ first: inputFile() }) },
    );
    const { send, rows, kit } = site(job.chunk("second", second));
    kit.write("first.csv", csv(FIXED.slice(10)));
    await send("in.csv", csv(BROKEN.slice(0, 10)), {}, { first: "first.csv" });
    await send("b.csv", csv(FIXED.slice(0, 10)), {}, { first: "first.csv" });
    expect(await rows()).toEqual(FIXED);
  });

  test("though only records far into it were written", async () => {
    const { send, kit } = site(loading({ chunkSize: 1_000, concurrency: 2, skip: { limit: 0 } }));
    const rows = rowsOf(8_000);
    await send("in.csv", csv(rows.map((row) => (row.id <= 1_000 ? { ...row, n: "x" } : row))));
    const before = range(200_000).map((id) => ({ id: 10_000 + id, n: 0 }));
    await send("b.csv", csv([...before, ...rows]));
    expect(await kit.sql("shop", "SELECT count(*) AS n FROM t")).toEqual([{ n: 208_000 }]);
  });

  test("across several files of hashes", async () => {
    const { send, kit } = site(loading({ chunkSize: 30_000, skip: { limit: 1 } }));
    await send("in.csv", csv(rowsOf(250_000, [7, 245_000])));
    await send("b.csv", csv(rowsOf(250_000)));
    expect(await kit.sql("shop", "SELECT count(*) AS n, count(DISTINCT id) AS ids FROM t")).toEqual([
      { n: 250_000, ids: 250_000 },
    ]);
  });
});

describe("a file that repeats written records is refused, and changes nothing,", () => {
  test.each([
    ["changes one", FIXED.with(41, { id: 42, n: 99 }), /b\.csv first differs at line 43,/],
    ["changes one, after a deleted line", FIXED.with(41, { id: 42, n: 99 }).toSpliced(4, 1), /at line 42,/],
    ["changes the first", FIXED.with(0, { id: 1, n: 99 }), /at line 2,/],
    ["changes the one after a reject", FIXED.with(25, { id: 26, n: 99 }), /at line 27,/],
    ["lacks one", FIXED.toSpliced(30, 1), /at line 32,/],
    ["is cut short", FIXED.slice(0, 50), /ends before a record that is written/],
  ])("if it %s", async (_how, changed, place) => {
    const { send, rows, kit } = site();
    const { executionId } = await send("in.csv", csv(BROKEN));
    const [before, staged] = [await rows(), readdirSync(kit.path(".chunkline/staging"))];
    const refusal = await send("b.csv", csv(changed)).catch((error) => error);
    expect(refusal).toMatchObject({ exitCode: 95, executionId, message: expect.stringMatching(place) });
    expect(refusal.message).toMatch(/chunkline restart .* --start-over/);
    expect([await rows(), readdirSync(kit.path(".chunkline/staging"))]).toEqual([before, staged]);
    expect(await send("b.csv", csv(changed), { startOver: true })).toMatchObject({ status: "COMPLETED", attempt: 1 });
    expect(await rows()).toEqual(changed);
  });

  test("if the job says onChangedInput: refuse", async () => {
    const { send } = site(loading({}, { onChangedInput: "refuse" }));
    await send("in.csv", csv(BROKEN));
    for (const name of ["in.csv", "b.csv"])
      await expect(send(name, csv(FIXED))).rejects.toMatchObject({ exitCode: 95 });
  });

  test("if the schema now gives other values", async () => {
    let schema = Row;
    const { send } = site(loading({ reader: ({ params }) => csvReader(params.file, { schema }) }));
    await send("in.csv", csv(BROKEN));
    schema = Row.extend({ id: z.string() });
    await expect(send("b.csv", csv(FIXED))).rejects.toThrow("first differs at line 2");
  });

  test("if a writer of the user's own has records of a chunk that was not committed", async () => {
    const { send, kit } = site(loading({ writer: () => ({ write() {} }) }));
    kit.write("in.csv", csv(BROKEN));
    await kit.run({ file: "in.csv" }, { crash: { step: "load", beforeCommit: 3 } });
    await expect(send("b.csv", csv(FIXED))).rejects.toThrow("may have received records that were never committed");
  });

  test("if it is the rest of the file, and overlaps", async () => {
    const { send } = site();
    await send("in.csv", csv(rowsOf(400, [5, 25, 305])));
    await expect(send("b.csv", csv(rowsOf(400).slice(250)))).rejects.toMatchObject({ exitCode: 95 });
  });

  test("if a later run of the job may have deleted them", async () => {
    const { send } = site();
    await send("in.csv", csv(BROKEN));
    await send("other.csv", csv(FIXED.map(({ id, n }) => ({ id: id + 100, n }))));
    await expect(send("b.csv", csv(FIXED))).rejects.toThrow('its task "prepare" deletes rows');
  });

  test("if its records carry the file's name, unless that stays", async () => {
    const { send, rows } = site(loading({ process: (row, { params }) => ({ ...row, n: params.file.length % 100 }) }));
    await send("mon.csv", csv(BROKEN));
    await expect(send("tue.csv", csv(FIXED))).rejects.toThrow("uses the file's name");
    await send("mon.csv", csv(FIXED));
    expect(await rows()).toHaveLength(100);
  });

  test("if a task has completed on them", async () => {
    const job = loading({ skip: { limit: 9 } })
      .task("copy", () => {})
      .task("notify", () => Promise.reject(new Error("down")));
    const { send } = site(job);
    await send("in.csv", csv(BROKEN));
    await expect(send("b.csv", csv(FIXED))).rejects.toThrow('task "copy" has completed');
  });

  test("if a child job has loaded them all", async () => {
    const child = loading({ keeps: true, skip: { limit: 9 } });
    const { send } = site(
      defineJob("parent", { params })
        .job("child", child)
        .task("notify", () => Promise.reject(new Error("down"))),
    );
    await send("in.csv", csv(BROKEN));
    await expect(send("b.csv", csv(FIXED))).rejects.toThrow("has launched child jobs");
  });

  test("if a parent job has run its tasks again", async () => {
    const parent = defineJob("parent", { params })
      .task("clear", () => {})
      .job("child", loading({ keeps: true }));
    const { send, rows } = site(parent);
    await send("in.csv", csv(BROKEN));
    expect((await send("b.csv", csv(FIXED))).failure.message).toContain('has run its task "clear" again');
    expect(await rows()).toHaveLength(58);
  });
});

test("a file that the launch cannot read is refused, since the step might read it", async () => {
  let isDenied = false;
  const reader = ({ params }) => {
    const real = csvReader(params.file, { schema: Row });
    const open = (...args) => {
      if (!isDenied) return real.open(...args);
      isDenied = false;
      throw new Error("access denied");
    };
    return { ...real, open };
  };
  const { send, rows } = site(loading({ reader, keeps: true }));
  await send("in.csv", csv(BROKEN));
  isDenied = true;
  await expect(send("b.csv", csv(FIXED))).rejects.toThrow(/cannot tell whether .*: access denied/);
  await send("b.csv", csv(FIXED));
  expect(await rows()).toEqual(FIXED);
});

test("a table that has lost written rows fails the correction, and --start-over loads it all", async () => {
  const { send, rows, kit } = site();
  await send("in.csv", csv(BROKEN));
  await kit.sql("shop", "DELETE FROM t WHERE id > 11");
  expect((await send("b.csv", csv(FIXED))).failure.message).toMatch(
    /holds 10 records, though 58 were written .* --start-over/,
  );
  await send("b.csv", csv(FIXED), { startOver: true });
  expect(await rows()).toEqual(FIXED);
});

describe("another instance runs", () => {
  const coins = (seed) =>
    range(400).map((at) => ({ id: 0, n: Math.floor(Math.abs(Math.sin(seed * at * at)) * 1e6) % 2 }));

  test.each([
    ["for other records", BROKEN, FIXED.map(({ id, n }) => ({ id: id + 100, n }))],
    ["for the records that were not written", BROKEN, FIXED.filter(({ id }) => id > 60 || id === 5 || id === 25)],
    ["for rows that are alike by chance", [...coins(1).slice(0, 60), ...rowsOf(3, [1, 2, 3])], coins(2)],
  ])("%s", async (_what, first, second) => {
    const { send, kit } = site(loading({ keeps: true }));
    const { steps } = await send("in.csv", csv(first));
    const warning = expect.stringContaining("left another file half loaded");
    expect(await send("b.csv", csv(second))).toMatchObject({ status: "COMPLETED", attempt: 1, warning });
    expect(await kit.sql("shop", "SELECT id FROM t")).toHaveLength(steps[1].written + second.length);
  });

  test.each(["in.csv", "b.csv"])("as %s, in a job that empties its table first", async (name) => {
    const { send, rows } = site(loading({ clears: "DELETE FROM t" }));
    await send("in.csv", csv(BROKEN));
    const changed = FIXED.with(0, { id: 1, n: 9 });
    expect(await send(name, csv(changed))).toMatchObject({ status: "COMPLETED", attempt: 1 });
    expect(await rows()).toEqual(changed);
  });

  test("for a child whose parent starts over", async () => {
    const { send, rows, kit } = site(defineJob("parent", { params }).job("child", loading({ keeps: true })));
    await send("in.csv", csv(BROKEN));
    await kit.sql("shop", "UPDATE t SET id = -id");
    await send("in.csv", csv(FIXED), { startOver: true });
    expect((await rows()).filter(({ id }) => id > 0)).toEqual(FIXED);
  });

  test("for another table", async () => {
    const { send, kit } = site(loading({ writer: ({ params }) => table({ table: params.file.at(-5) }) }));
    await kit.sql("shop", "CREATE TABLE u (id, n)");
    await send("t.csv", csv(BROKEN));
    expect((await send("u.csv", csv(FIXED))).steps[1]).toMatchObject({ status: "COMPLETED", starts: 1 });
  });

  test("for other parameters", async () => {
    const { send } = site(loading({}, { params: params.extend({ tenant: z.string() }) }));
    await send("in.csv", csv(BROKEN), {}, { tenant: "a" });
    expect(await send("b.csv", csv(FIXED), {}, { tenant: "b" })).toMatchObject({ status: "COMPLETED", attempt: 1 });
  });

  test("where a repeat is harmless", async () => {
    const { send } = site(loading({ writer: () => ({ safeToRepeat: true, write() {} }) }));
    await send("in.csv", csv(BROKEN));
    expect(await send("b.csv", csv(FIXED.with(0, { id: 1, n: 9 })))).toMatchObject({ status: "COMPLETED", attempt: 1 });
  });
});

test("with lanes, kills and one correction after another, the table ends as the last file", async () => {
  const fates = fc.array(fc.constantFrom("good", "good", "good", "good", "good", "twin", "unreadable", "refused"), {
    minLength: 40,
    maxLength: 90,
    size: "max",
  });
  const kill = fc.option(
    fc.record({ when: fc.constantFrom("beforeCommit", "afterCommit"), commit: fc.integer({ min: 1, max: 4 }) }),
  );
  let corrections = 0;
  async function trial(all, concurrency, kills, isSameName) {
    const kit = testJob(loading({ concurrency, chunkSize: 4, skip: { limit: 4 } }));
    try {
      let rows = all.map((fate, index) => ({
        id: fate === "twin" ? 0 : index + 1,
        n: { unreadable: "x", refused: 100 }[fate] ?? 1,
      }));
      const isBad = ({ n }) => n !== 1;
      for (let round = 0; ; round++) {
        const file = isSameName ? "in.csv" : `in-${round}.csv`;
        kit.write(file, csv(rows));
        const crash = kills[round] ? { step: "load", [kills[round].when]: kills[round].commit } : undefined;
        const report = await kit.run({ file }, { crash }).catch((error) => {
          if (!/never came/.test(error.message)) throw error;
        });
        fc.pre(report !== undefined);
        if (report.logs.some(({ message }) => message.includes("corrects"))) corrections++;
        if (report.status === "COMPLETED") {
          expect(report.steps[1]).toMatchObject({ read: rows.length, skipped: rows.filter(isBad).length });
          break;
        }
        // Fixes every third bad record, and deletes every third.
        let bad = round;
        rows = rows.flatMap((row) => (isBad(row) ? [[{ ...row, n: 1 }], [], [row]][bad++ % 3] : [row]));
      }
      expect(await kit.sql("shop", "SELECT id, n FROM t ORDER BY id")).toEqual(
        sorted(rows.filter((row) => !isBad(row))),
      );
    } finally {
      await kit.close();
    }
  }
  await fc.assert(
    fc.asyncProperty(fates, fc.integer({ min: 1, max: 3 }), fc.array(kill, { maxLength: 3 }), fc.boolean(), trial),
    { seed: 1, numRuns: 30 },
  );
  expect(corrections).toBeGreaterThan(20);
});

test("a record's hash is stored, so it stays as it is", () => {
  const records = [
    { id: 1, at: new Date(0), text: "é\r\n", list: [null, true, 2n] },
    { a: 1, b: 2 },
    { a: 2, b: 1 },
    "text",
  ];
  expect(records.map(recordHash)).toMatchInlineSnapshot(`
    [
      3758745004196399,
      3990449461717581,
      4060694528972466,
      79981095672044,
    ]
  `);
});
