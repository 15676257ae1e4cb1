import { FatalError } from "../../errors.js";
import { displayJson, encodeValue, type Json } from "../../json.js";
import type { FrozenList } from "../../repository/records.js";
import type { ClaimedStep } from "./claimed-step.js";

/** Keeps a list in a file, since one of 10,000 entries does not fit in a record. */
export async function freezeList(step: ClaimedStep, list: unknown, option: string): Promise<FrozenList> {
  if (!Array.isArray(list)) {
    throw new FatalError(`${option} gave ${displayJson(list).slice(0, 100) || "undefined"}; return an array`);
  }
  const location = `${step.folders.planning(step.record.hold.epoch)}/list.json`;
  await step.run.storage.put(location, Buffer.from(JSON.stringify(encodeValue(list, option))));
  return { location, length: list.length };
}

export async function loadList(step: ClaimedStep, { location }: FrozenList): Promise<Json[]> {
  const content = await step.run.storage.get(location);
  if (!content) throw new FatalError(`the step's plan at ${location} was removed; run with --start-over`);
  return JSON.parse(content.toString()) as Json[];
}
