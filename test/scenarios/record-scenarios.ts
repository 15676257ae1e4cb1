// Partitions, and what goes wrong in them.
const upTo = (last) => Array.from({ length: last }, (_, index) => index + 1);
const sorted = (events) => events.map(Number).sort((a, b) => a - b);

/** Every part of the file has text that looks like a record boundary and is none, or like an open quote. */
const TEXTS = ['"two\nlines"', '5" nail', '"7,fake\r\n8,""rows"""', "plain", 'a"b"c"', '"é,\n\n"'];

async function allRejects({ client }, { executionId }) {
  return (await client.rejects(executionId, { limit: 100 })).items;
}

export const recordScenarios = {
  async "a corrected file goes on from what is written, and one that changes a written record is refused"(
    scene,
    expect,
  ) {
    async function send(name, replaced) {
      await scene.put(
        name,
        `n\n${upTo(40)
          .map((n) => `${replaced[n] ?? n}\n`)
          .join("")}`,
      );
      return scene.run("correctable", { file: scene.storage.resolve(`${scene.id}/${name}`) });
    }
    expect((await send("in.csv", { 7: "x", 9: "x", 33: "x" })).status).toBe("FAILED");
    await expect(send("changed.csv", { 3: 300 })).rejects.toMatchObject({
      exitCode: 95,
      message: expect.stringContaining("at line 4,"),
    });
    expect((await send("fixed.csv", {})).steps).toMatchObject([{ status: "COMPLETED", written: 40, skipped: 0 }]);
    expect(sorted((await scene.events("sent")).flatMap((rows) => rows.split("_")))).toEqual(upTo(40));
  },

  async "a CSV in lanes gives the records, order and reject lines of a sequential read"(scene, expect) {
    const rows = upTo(120).map((n) => `${n % 17 ? n : "bad"},${TEXTS[n % TEXTS.length]}\n`);
    await scene.put("in.csv", `n,text\n${rows.join("")}`);
    const [whole, lanes] = await Promise.all([scene.run("csv-whole"), scene.run("csv-lanes")]);
    expect(lanes.steps).toMatchObject([{ status: "COMPLETED", read: 120, written: 113, skipped: 7 }]);
    expect(lanes.steps[0].partitions.total).toBeGreaterThan(3);
    expect((await scene.lines("csv-lanes.jsonl")).map(({ n }) => n)).toEqual(upTo(120).filter((n) => n % 17));
    expect(await scene.text("csv-lanes.jsonl")).toBe(await scene.text("csv-whole.jsonl"));

    const lineOf = (n) => `\n${rows.slice(0, n - 1).join("")}`.split("\n").length;
    const rejects = await allRejects(scene, lanes);
    expect(rejects.map(({ line }) => line)).toEqual(upTo(7).map((n) => lineOf(17 * n)));
    expect(rejects).toEqual(await allRejects(scene, whole));
  },

  async "files are partitions, and moving them afterwards is safe to repeat"(scene, expect) {
    for (const name of ["c.csv", "a.csv", "b.csv", "other.txt"]) await scene.put(`in/${name}`, `from\n${name}\n`);
    const first = await scene.run("inbox");
    expect(first.failure.message).toBe("cut off after moving the files");
    const second = await scene.restart(first);
    expect(second).toMatchObject({ status: "COMPLETED", steps: [{ starts: 1, partitions: { total: 3 } }, {}] });
    expect(await scene.lines()).toEqual([{ from: "a.csv" }, { from: "b.csv" }, { from: "c.csv" }]);
    const files = [];
    for await (const { location } of scene.storage.list(scene.id)) files.push(location.split(`${scene.id}/`)[1]);
    expect(files).toEqual([
      expect.stringMatching(/^archive\/b\.\w+\.csv$/),
      "in/other.txt",
      "moved/a.csv",
      "out.jsonl",
    ]);
  },

  async "a glob that matches no file completes with nothing read"(scene, expect) {
    expect((await scene.run("inbox")).steps[0]).toMatchObject({ status: "COMPLETED", read: 0 });
  },

  ...Object.fromEntries(
    [
      ["id ranges are partitions", { by: "ranges", last: 11, threshold: 11 }, 3],
      ["ids below the threshold stay whole", { by: "ranges", last: 5, threshold: 6 }, 1],
      ["groups of keys are partitions, more than there are lanes", { by: "keys", last: 17 }, 4],
      ["keys below the threshold stay whole", { by: "keys", last: 7, threshold: 8 }, 1],
    ].map(([name, params, total]) => [
      name,
      async (scene, expect) => {
        const { steps } = await scene.run("numbers", params);
        expect(steps[0].partitions?.total ?? 1).toBe(total);
        expect(await scene.lines()).toEqual(upTo(params.last));
      },
    ]),
  ),

  async "a restart keeps the plan, and runs only what is unfinished"(scene, expect) {
    const first = await scene.run("numbers", { mishaps: { 7: "failsOnce" } });
    expect(first).toMatchObject({ exitCode: 1, steps: [{ read: 10, partitions: { total: 3, completed: 2 } }] });
    expect(await scene.lines()).toBeUndefined();
    expect(await scene.restart(first)).toMatchObject({ exitCode: 0, attempt: 2, steps: [{ read: 12, written: 12 }] });
    expect(await scene.events("processed2")).toEqual(["7", "8"]);
    expect((await scene.events()).filter((event) => event === "planned")).toHaveLength(1);
    expect(await scene.lines()).toEqual(upTo(12));
  },

  async "the skip limit holds across lanes, and a restart may raise it"(scene, expect) {
    const first = await scene.run("numbers", { mishaps: { 1: "bad", 5: "named", 9: "bad" } });
    expect(first).toMatchObject({ status: "FAILED", failure: { name: "SkipLimitError" }, steps: [{ skipped: 2 }] });
    const second = await scene.restart(first);
    expect(second).toMatchObject({ status: "FAILED", steps: [{ skipped: 2 }] });
    const third = await scene.restart(second, { skipLimit: 3 });
    expect(third).toMatchObject({ exitStatus: "COMPLETED_WITH_SKIPS", steps: [{ read: 12, written: 9, skipped: 3 }] });
    expect(await scene.lines()).toEqual([2, 3, 4, 6, 7, 8, 10, 11, 12]);
    expect((await allRejects(scene, third)).map(({ raw }) => raw)).toEqual(["1", "5", "9"]);
  },

  async "a lost connection is not skipped, though the job names its class"(scene, expect) {
    const report = await scene.run("numbers", { mishaps: { 2: "disconnected" } });
    expect(report).toMatchObject({
      status: "FAILED",
      failure: { message: "connection lost" },
      steps: [{ skipped: 0 }],
    });
  },

  async "a passing fault in a lane is retried with no policy"(scene, expect) {
    expect(await scene.run("numbers", { mishaps: { 7: "passing" } })).toMatchObject({ exitCode: 0, attempt: 1 });
    expect(await scene.events("met")).toEqual(["7", "7", "7"]);
    expect(await scene.lines()).toEqual(upTo(12));
  },

  async "a stop takes effect at the next checkpoint, and a restart does the rest"(scene, expect) {
    const { executionId } = await scene.start("numbers", { mishaps: { 5: "held" } });
    await scene.reached("holding");
    expect(await scene.client.stop(executionId)).toMatchObject([{ status: "STOPPING" }]);
    await scene.note("released");
    const stopped = await scene.client.wait(executionId);
    expect(stopped).toMatchObject({ status: "STOPPED", exitStatus: "STOPPED", exitCode: 3 });
    expect(await scene.events("processed1")).toContain("6");
    expect(await scene.events("processed1")).not.toContain("7");
    expect(await scene.restart(stopped)).toMatchObject({ exitCode: 0, steps: [{ read: 12 }] });
    expect(sorted([...(await scene.events("processed1")), ...(await scene.events("processed2"))])).toEqual(upTo(12));
    expect(await scene.lines()).toEqual(upTo(12));
  },
};

/** Locally the lanes of different jobs share threads, so these must run alone. */
export const crashScenarios = {
  async "a record that always kills its worker ends in a clear failure"(scene, expect) {
    const report = await scene.run("numbers", { mishaps: { 7: "kills" } });
    expect(report).toMatchObject({ status: "FAILED", failure: { name: "WorkerDiedError" }, steps: [{ read: 10 }] });
    // The worker that committed the chunk before it may die on top of the three that commit nothing.
    expect((await scene.events("processed1")).filter((item) => item === "7").length).toBeOneOf([3, 4]);
  },
};
