import { keys } from "../repository/keys.js";
import { doublesRepeats, hasWritten, type ExecutionRecord } from "../repository/records.js";
import type { Repository } from "../repository/repository.js";
import { stepsOf } from "../repository/step-reports.js";

const MAX_TARGETS_NAMED = 5;

/** By target, whether it is known to keep a repeated record twice. Release 1 did not store a writer's mode. */
type Targets = Map<string, boolean>;

/** What a new instance in this one's place would write a second time, in words. Undefined if a repeat is harmless. */
export async function repeatWarning(repository: Repository, replaced: ExecutionRecord): Promise<string | undefined> {
  const targets: Targets = new Map();
  await addTargets(repository, replaced, targets);
  if (targets.size === 0) return undefined;
  const names = [...targets.keys()];
  const more = names.length > MAX_TARGETS_NAMED ? ` and ${names.length - MAX_TARGETS_NAMED} more` : "";
  const unless = [...targets.values()].every(Boolean) ? "" : ", unless the job upserts or ignores them";
  return (
    `A new instance writes the rows again to ${names.slice(0, MAX_TARGETS_NAMED).join(", ")}${more}. ` +
    `Any that the earlier run left there are then doubled or rejected${unless}.`
  );
}

async function addTargets(repository: Repository, { instanceId }: ExecutionRecord, targets: Targets): Promise<void> {
  for (const { name, kind, run, tally, children } of await stepsOf(repository, instanceId)) {
    for (const id of children?.latest ?? []) {
      const child = await repository.get(keys.execution(id));
      if (child) await addTargets(repository, child.value, targets);
    }
    if (kind !== "chunk" || tally?.safeToRepeat) continue;
    for (const { writers } of (await repository.all(keys.partitions(run))).filter(hasWritten)) {
      for (const { target = `the target of step "${name}"`, abilities } of writers.filter(doublesRepeats)) {
        targets.set(target, abilities !== undefined);
      }
    }
  }
}
