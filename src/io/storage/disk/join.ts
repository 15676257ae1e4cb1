import { randomUUID } from "node:crypto";
import { isFatal } from "../../../core/errors.js";
import type { Resumption } from "../../../core/ports/storage.js";
import { despiteRivals, Draft } from "./draft.js";
import { codeOf } from "./faults.js";
import { PART_BYTES, type JoinPlan } from "../s3/join-plan.js";

/** Saving costs two syncs, so it is done only after this many parts, or when time is up. */
const PARTS_PER_SAVE = 32;

type Progress = { readonly fingerprint: string; readonly draft: string; readonly parts: number };

export function joinOnDisk(to: string, plan: JoinPlan, resumption?: Resumption): Promise<boolean> {
  return despiteRivals(async () => {
    const { draft, progress } = await openDraft(to, plan, resumption);
    try {
      if (!(await fill(draft, plan, progress, resumption))) return false;
      await draft.sync();
      await resumption?.save(progress);
      await draft.publish();
      return true;
    } catch (error) {
      // Above all on a full disk, the draft's space is better given back.
      if (!resumption || isFatal(error) || codeOf(error) !== "") await draft.discard();
      throw error;
    } finally {
      await draft.close();
    }
  });
}

async function openDraft(
  to: string,
  { fingerprint }: JoinPlan,
  resumption?: Resumption,
): Promise<{ draft: Draft; progress: Progress }> {
  const saved = resumption?.saved as Progress | undefined;
  if (saved?.fingerprint === fingerprint) {
    const draft = await Draft.reopen(to, saved.draft);
    if (draft) return { draft, progress: saved };
  }
  const progress = { fingerprint, draft: randomUUID(), parts: 0 };
  // Saved first, so that a worker that has lost its claim leaves nothing beside the output.
  await resumption?.save(progress);
  return { draft: await Draft.create(to, progress.draft), progress };
}

function fill(draft: Draft, plan: JoinPlan, progress: Progress, resumption?: Resumption): Promise<boolean> {
  let savedParts = progress.parts;
  // Reused, since fresh memory costs more than the copying does.
  const spare: Buffer[] = [];
  return plan.move(
    { partBytes: PART_BYTES },
    progress.parts,
    async (part, load) => {
      const buffer = spare.pop() ?? Buffer.allocUnsafeSlow(Math.min(PART_BYTES, plan.size));
      await draft.write(await load(buffer), part.offset);
      spare.push(buffer);
    },
    async (parts) => {
      const timeIsUp = resumption?.timeIsUp() ?? false;
      if (resumption && (timeIsUp || parts - savedParts >= PARTS_PER_SAVE)) {
        await draft.sync();
        await resumption.save({ ...progress, parts });
        savedParts = parts;
      }
      return !timeIsUp;
    },
  );
}
