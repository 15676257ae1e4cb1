// A firing's instance is identified by its time too, so a launch with the same parameters would do its work again.
import { isAbsolute, normalize } from "node:path";
import { displayJson, type Json } from "../../core/json.js";
import { splitList } from "../../core/model/parse-params.js";
import type { Operations } from "../../core/operations/operations.js";
import type {
  ExecutionSummary,
  JobDescription,
  JsonSchema,
  ParameterDescription,
} from "../../core/operations/reports.js";
import { paramText } from "../views/text.js";

type Given = Readonly<Record<string, string>>;

export interface PastExecutions {
  /** Whether its identifying parameters are those that a launch with these would have. */
  hasParams(execution: ExecutionSummary, given: Given): boolean;
  /** The execution that has done this work or is to go on with it, if a schedule has ever fired with these. */
  firingFor(given: Given): ExecutionSummary | undefined;
}

export async function pastExecutions(operations: Operations, job: JobDescription): Promise<PastExecutions> {
  const history: ExecutionSummary[] = [];
  let after: string | undefined;
  do {
    const page = await operations.history({ job: job.name, limit: 500, after });
    history.push(...page.items.filter(({ exitStatus }) => exitStatus !== "NOOP"));
    after = page.next;
  } while (after !== undefined);

  const firings = history.filter(isFiring);
  const saved = await operations.defaultParams(job.name);
  const schemas = job.schema.properties as Record<string, JsonSchema | undefined>;
  const hasParams = ({ params }: ExecutionSummary, given: Given): boolean =>
    job.params.every((parameter) => {
      const { name, identifying } = parameter;
      return !identifying || isSame(parameter, given[name] ?? saved[name] ?? schemas[name]?.default, params[name]);
    });
  return {
    hasParams,
    firingFor(given) {
      if (!firings.some((firing) => hasParams(firing, given))) return undefined;
      const same = history.filter((execution) => hasParams(execution, given));
      const newest = same[0]!;
      const isResumable = isFiring(newest) && newest.status !== "ABANDONED";
      return same.find(({ status }) => status === "COMPLETED") ?? (isResumable ? newest : undefined);
    },
  };
}

const isFiring = ({ scheduledTime }: ExecutionSummary): boolean => scheduledTime !== undefined;

/** `wanted` may be text as it was typed, which the job's schema has yet to convert. */
function isSame(parameter: ParameterDescription, wanted: Json | undefined, stored: Json | undefined): boolean {
  if (wanted === undefined || stored === undefined) return wanted === stored;
  if (Array.isArray(stored)) {
    const list = typeof wanted === "string" ? splitList(wanted) : wanted;
    const isSameItem = (item: Json, index: number): boolean => isSame(parameter, item, stored[index] as Json);
    return Array.isArray(list) && list.length === stored.length && (list as Json[]).every(isSameItem);
  }
  if (typeof wanted !== "string") return displayJson(wanted) === displayJson(stored);
  if (wanted === paramText(stored)) return true;
  if (typeof stored !== "string") return Number(wanted) === stored;
  if (parameter.isInputFile) return !isAbsolute(wanted) && stored.endsWith(`/${normalize(wanted)}`);
  return parameter.type === "date" && Date.parse(wanted) === Date.parse(stored);
}
