// A job step's failure, which names the children that failed.
import { canonicalJson, displayJson, type Json } from "../../json.js";
import { hidePasswords } from "../../errors.js";
import type { Result } from "../../model/listeners.js";
import type { ChildFailure, Children } from "../../repository/records.js";
import type { ClaimedStep } from "./claimed-step.js";
import { loadList } from "./frozen-list.js";

export type Params = Readonly<Record<string, unknown>>;

// The message is stored in several records and sent in events, so it has bounds.
const MAX_REASONS = 10;
const MAX_REASON_LENGTH = 500;
const MAX_PARAMS_LENGTH = 200;
/** Enough for every day of a year. */
const MAX_NAMES_LENGTH = 6_000;

const differingNames = new WeakMap<ClaimedStep, ReadonlySet<string>>();

/** A child's parameters, without those that all of the step's children share. */
export async function paramsInWords(step: ClaimedStep, params: Params): Promise<string> {
  if (!differingNames.has(step)) {
    const list = (await loadList(step, step.record.children!.list)) as (Record<string, Json> | null)[];
    const names = [...new Set(list.flatMap((entry) => Object.keys(entry ?? {})))];
    const differs = (name: string): boolean => new Set(list.map((entry) => canonicalJson(entry?.[name]))).size > 1;
    differingNames.set(step, new Set(list.length > 1 ? names.filter(differs) : names));
  }
  const words = Object.entries(params)
    .filter(([name]) => differingNames.get(step)!.has(name))
    .map(([name, value]) => `${name}=${displayJson(value).replace(/^"([^\s"]+)"$/, "$1")}`);
  return cut(words.join(" "), MAX_PARAMS_LENGTH);
}

/** Children that ran and failed come before those that were refused, and the first of all gives the step's result. */
export function withFailure(children: Children, result: Result, failure: ChildFailure): Children {
  const { count, named } = children.failures ?? { count: 0, named: [] };
  const all = [...named, failure].sort((a, b) => Number(!a.executionId) - Number(!b.executionId));
  let length = 0;
  const kept = all
    .filter(({ params }) => (length += params.length + 2) <= MAX_NAMES_LENGTH)
    .map((one, index) => ({ ...one, reason: index < MAX_REASONS ? one.reason?.slice(0, 2_000) : undefined }));
  return {
    ...children,
    result: all[0] === failure ? result : children.result,
    failures: { count: count + 1, named: kept },
  };
}

export function resultOfChildren(job: string, { result, failures, list }: Children): Result {
  if (!failures || !result.failure || list.length === 1) return result;
  const { count, named } = failures;
  const maxLength = count === 1 ? Infinity : MAX_REASON_LENGTH;
  const explained = named.slice(0, MAX_REASONS).map(({ params, executionId, reason = "" }) => {
    const outcome = executionId ? `(execution ${executionId}) failed` : "was refused";
    return `${params || "one"} ${outcome}: ${cut(reason.replaceAll("\n", "\n  "), maxLength)}`;
  });
  const others = (title: string, ran: boolean): string[] => {
    const group = named.slice(MAX_REASONS).filter(({ executionId }) => Boolean(executionId) === ran);
    return group.length > 0 ? [`${title}: ${group.map(({ params }) => params).join(", ")}`] : [];
  };
  const lines = [
    `job "${job}" did not complete for ${count} of ${list.length} children:`,
    ...explained,
    ...others("also failed", true),
    ...others("also refused", false),
    ...(count > named.length ? [`and ${count - named.length} more; see chunkline history ${job}`] : []),
  ];
  return { ...result, failure: { ...result.failure, message: hidePasswords(lines.join("\n  ")) } };
}

const cut = (text: string, length: number): string => (text.length > length ? `${text.slice(0, length)}…` : text);
