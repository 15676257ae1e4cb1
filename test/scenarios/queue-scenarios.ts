// `maxRunning` and `timeoutMs`.
const refusal = (promise) => promise.then(String, (error) => error.exitCode);
const turnsOf = (...keys) => keys.flatMap((key) => [`begun-${key}`, `ended-${key}`]);

async function takeThePlace(scene) {
  const holder = await scene.start("single", { key: "held" });
  await scene.reached("turn.begun-held");
  return holder;
}

export const queueScenarios = {
  async "launches and restarts past the cap are queued, and the end of a run starts the next"(scene, expect) {
    const { client } = scene;
    const failed = await scene.run("single", { key: "failing" });
    await takeThePlace(scene);
    const queued = [
      await scene.start("single", { key: "a" }),
      await client.restart(failed.executionId),
      await scene.start("single", { key: "b" }),
    ];
    expect(queued.map(({ status, exitCode }) => [status, exitCode])).toEqual(Array(3).fill(["QUEUED", null]));
    expect((await client.history({ job: "single", limit: 1 })).items[0].status).toBe("QUEUED");
    expect(await refusal(scene.start("single", { key: "a" }))).toBe(93);
    expect(await refusal(client.abandon(queued[0].executionId))).toBe(93);
    await client.purge({ job: "single", olderThan: "0s" });

    await scene.note("released");
    // Nobody asks for a status meanwhile.
    await scene.reached("turn.ended-b");
    expect(await scene.events("turn")).toEqual(["begun-failing", ...turnsOf("held", "a", "failing", "b")]);
    const last = await client.wait(queued[2].executionId);
    expect(last).toMatchObject({ status: "COMPLETED", queuedAt: queued[2].startedAt });
    expect(last.startedAt > last.queuedAt).toBe(true);
  },

  async "launches at the same moment keep to the cap"(scene, expect) {
    const reports = await Promise.all([..."abcd"].map((key) => scene.run("single", { key })));
    expect(reports.map(({ status }) => status)).toEqual(Array(4).fill("COMPLETED"));
    expect((await scene.events("turn")).join(" ")).toMatch(/^(begun-(\w) ended-\2 ?){4}$/);
  },

  async "stop takes a launch out of the queue"(scene, expect) {
    await takeThePlace(scene);
    const [first, second] = [await scene.start("single", { key: "a" }), await scene.start("single", { key: "b" })];
    expect(await scene.client.stop(first.executionId)).toMatchObject([{ status: "STOPPED", exitCode: 3 }]);
    await scene.note("released");
    await scene.client.wait(second.executionId);
    expect((await scene.restart(first)).status).toBe("COMPLETED");
    expect(await scene.events("turn")).toEqual(turnsOf("held", "b", "a"));
  },

  async "a parent waits for its queued children"(scene, expect) {
    expect((await scene.run("singles")).status).toBe("COMPLETED");
    expect(await scene.events("turn")).toEqual(turnsOf("a", "b", "c"));
  },

  async "a file that is replaced while its launch is queued is not read as the old one"(scene, expect) {
    await takeThePlace(scene);
    const launch = (key) => scene.start("single", { key, file: `${scene.id}/${key}.txt` });
    const launched = [];
    for (const key of ["replaced", "copied", "relaunched"]) {
      await scene.put(`${key}.txt`, "old");
      launched.push(await launch(key));
      await scene.put(`${key}.txt`, key === "copied" ? "old" : "newer");
    }
    launched.push(await launch("relaunched"));
    await scene.note("released");
    const changed = { status: "FAILED", failure: { name: "InputChangedError" } };
    const reports = await Promise.all(launched.map(({ executionId }) => scene.client.wait(executionId)));
    expect(reports).toMatchObject([changed, { status: "COMPLETED" }, changed, { status: "COMPLETED" }]);
    expect(await scene.events("turn")).toEqual(turnsOf("held", "copied", "relaunched"));
    expect(await scene.events("content")).toEqual(["old", "newer"]);
  },
};

export const timeoutScenarios = {
  async "lanes that are over the job's time stop at a checkpoint, and restarts finish the work"(scene, expect) {
    let report = await scene.run("overdue");
    expect(report).toMatchObject({ status: "FAILED", exitStatus: "TIMED_OUT", exitCode: 124 });
    expect(report.steps[0]?.written ?? 0).toBeLessThanOrEqual(2);
    // On a busy machine a restart can run out of time too.
    while (report.exitStatus === "TIMED_OUT") report = await scene.restart(report);
    expect(report.status).toBe("COMPLETED");
    expect((await scene.lines()).map(({ n }) => n)).toEqual([1, 2, 3, 4, 5, 6]);
  },
};
