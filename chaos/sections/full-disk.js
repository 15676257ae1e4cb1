// A disk that fills up during a run, and is cleared before the next. Filling a real one takes a mount, and so root.
// `enospc` injects the error at Node's file calls. SQLite does not use those, so `ulimit` has the kernel refuse its writes.
import files from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";
import { checkAfter, startRun } from "../command-line.js";
import { CHUNK_SIZE, OUTPUT } from "../job/import-job.js";
import { Platform } from "../platform.js";
import { onSite } from "../site.js";
import { withMethods } from "../taps.js";
import { numbered } from "../trial-names.js";

const RECORDS = 6 * CHUNK_SIZE;
/** In blocks of 512 bytes. SQLite's index of its log alone takes 64. */
const FILE_LIMITS = [72, 120, 200, 320, 480, 640];

/** While `work` runs, the calls that take space fail once `room` of them have been made. Gives how many were tried. */
async function withRoomFor(room, work) {
  const real = { mkdir: files.mkdir, open: files.open, rename: files.rename };
  let calls = 0;
  const take = async (syscall, call, partly) => {
    if (++calls <= room) return call();
    await partly?.();
    throw Object.assign(new Error(`ENOSPC: no space left on device, ${syscall}`), { code: "ENOSPC", syscall });
  };
  const filling = (method, name) => {
    if (name === "sync") return () => take("fsync", method);
    if (name !== "write") return method;
    return (bytes, offset, length, at) =>
      take(
        "write",
        () => method(bytes, offset, length, at),
        () => method(bytes, offset, length >> 1, at),
      );
  };
  Object.assign(files, {
    mkdir: (...args) => take("mkdir", () => real.mkdir(...args)),
    rename: (...args) => take("rename", () => real.rename(...args)),
    open: async (path, flags, mode) =>
      flags === "r"
        ? real.open(path, flags)
        : withMethods(await take("open", () => real.open(path, flags, mode)), filling),
  });
  syncBuiltinESMExports();
  try {
    await work();
    return calls;
  } finally {
    Object.assign(files, real);
    syncBuiltinESMExports();
  }
}

function fillAtCall(trial, output, room) {
  return onSite(trial, { output, records: RECORDS }, async (site) => {
    const platform = new Platform(site);
    const found = [];
    if ((await withRoomFor(room, () => platform.runToCompletion(1))) > room) {
      trial.fired("ENOSPC");
      const { status, failure } = await platform.operations.status(site.launch[0]);
      if (!failure?.message.includes("the disk is full")) {
        found.push({ kind: "did not say that the disk is full", detail: `${status}: ${failure?.message}` });
      }
      const lines = (await site.storage.get(OUTPUT))?.toString().split("\n").slice(0, -1);
      if (lines && lines.length !== site.expected.rows.length)
        found.push({ kind: "half an output", detail: `${lines}` });
      await platform.runToCompletion(1);
    }
    return [...found, ...(await site.check(platform.operations))];
  });
}

function limitFiles(trial, output, fileBlocks) {
  return onSite(trial, { output, records: 3 * RECORDS }, async (site) => {
    const { code, said } = await startRun(site, { fileBlocks }).ended;
    if (code === 0) return checkAfter(site, { code });
    trial.fired("file size limit");
    const silence = /disk/.test(said) ? [] : [{ kind: "did not blame the disk", detail: `exit code ${code}: ${said}` }];
    return [...silence, ...(await checkAfter(site, await startRun(site).ended))];
  });
}

export const fullDisk = {
  async plan(campaign) {
    const trials = [];
    for (const output of ["file", "sqlite+file"]) {
      const calls = await onSite(campaign, { output, records: RECORDS }, (site) =>
        withRoomFor(Infinity, () => new Platform(site).runToCompletion(1)),
      );
      const all = numbered([`enospc/${output}`], calls);
      trials.push(...(campaign.isShort ? campaign.random.shuffled(all).slice(0, 8) : all));
    }
    const limits = campaign.isShort ? [campaign.random.pick(FILE_LIMITS)] : FILE_LIMITS;
    return [...trials, ...limits.map((blocks) => `ulimit/sqlite+file/${blocks}`)];
  },
  run: (trial, [how, output, number]) =>
    how === "enospc" ? fillAtCall(trial, output, number - 1) : limitFiles(trial, output, Number(number)),
};
