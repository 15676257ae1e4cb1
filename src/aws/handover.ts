import type { Runtime } from "../core/engine/runtime.js";
import { changeOwner, ownerOf } from "../core/launch/recovery.js";
import { nameAfter, type MachineOwner } from "./step-functions-driver.js";

/**
 * Moves an execution from the state-machine execution called `name` to a new one, whose history is empty.
 * The owner changes first, so a crash before the start leaves it unstarted, which any probe heals. Safe to repeat.
 */
export async function handOver(runtime: Runtime, id: string, job: string, name: string): Promise<void> {
  const owner = (await ownerOf(runtime, id)) as MachineOwner | undefined;
  if (!owner) return;
  const successor = { ...owner, name: nameAfter(name) };
  if (await changeOwner(runtime, id, { ...owner, name }, successor)) {
    await runtime.driver.start({ id, job, owner: successor });
  }
}
