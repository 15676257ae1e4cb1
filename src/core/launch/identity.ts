// What makes two launches the same instance.
import { isTransient, messageOf } from "../errors.js";
import { digest } from "../ids.js";
import { canonicalJson, decodeValue, encodeValue } from "../json.js";
import type { Job } from "../model/job.js";
import { fieldsOf, isIdentifying, isInputFile } from "../model/params.js";
import { invalidParameters } from "../model/parse-params.js";
import type { Storage } from "../ports/storage.js";
import { keys } from "../repository/keys.js";
import type { EncodedValues, ExecutionRecord, PinnedInput } from "../repository/records.js";
import type { Repository } from "../repository/repository.js";

/** Each takes an item in the launch's transaction. */
const MAX_INPUT_FILES = 80;
const PARAMS_LIMIT_BYTES = 65_536;

/** Its `params` have input files at their absolute locations. */
export type InstanceIdentity = Pick<
  ExecutionRecord,
  "instanceKey" | "params" | "defaulted" | "inputs" | "scheduledTime"
>;

export async function identify(
  repository: Repository,
  storage: Storage,
  job: Job,
  parsed: Record<string, unknown>,
  scheduledTime?: string,
): Promise<InstanceIdentity> {
  const params = { ...parsed };
  const inputs = new Map<string, PinnedInput>();
  const moved: { problem: string; instanceKeys: string[] }[] = [];

  const pin = async (name: string, given: string): Promise<PinnedInput> => {
    const location = storage.resolve(given);
    const found = await pinInput(storage, location).catch((error: unknown) => {
      throw isTransient(error) ? error : invalidParameters(job, `parameter "${name}": ${messageOf(error)}`);
    });
    if (found) return found;
    // A job may have archived its input before a later step failed. That instance can still be resumed.
    const problem = `parameter "${name}": there is no file at ${location}`;
    const uses = await repository.all(keys.inputUses(job.name, location));
    if (!uses[0]) throw invalidParameters(job, problem);
    moved.push({ problem, instanceKeys: uses.map((use) => use.instanceKey) });
    return { file: uses[0].file, checksum: uses[0].checksum };
  };

  for (const [name, schema] of fieldsOf(job.params)) {
    const value = parsed[name];
    if (isInputFile(schema) && value !== undefined && value !== null) {
      const pinned: PinnedInput[] = [];
      for (const location of [value as string | string[]].flat()) pinned.push(await pin(name, location));
      for (const input of pinned) inputs.set(input.file.location, input);
      params[name] = Array.isArray(value) ? pinned.map(({ file }) => file.location) : pinned[0]!.file.location;
    }
  }
  if (inputs.size > MAX_INPUT_FILES) {
    throw invalidParameters(
      job,
      `it was given ${inputs.size} input files and the limit is ${MAX_INPUT_FILES}; partition by file instead`,
    );
  }

  const pinned = { params: encodeParams(job, params), inputs: [...inputs.values()], scheduledTime };
  const instanceKey = instanceKeyOf(job, pinned);
  const alias = moved.length > 0 ? await repository.get(keys.alias(job.name, instanceKey)) : undefined;
  const missing = moved.find(({ instanceKeys }) => !instanceKeys.includes(alias?.value ?? instanceKey));
  if (missing) throw invalidParameters(job, missing.problem);
  return { instanceKey, ...pinned };
}

/** A hash of the identifying parameters, with each input file's content. */
export function instanceKeyOf(
  job: Job,
  { params, inputs, scheduledTime }: Omit<InstanceIdentity, "instanceKey">,
): string {
  const values = decodeValue(params) as Record<string, unknown>;
  const withChecksum = (location: unknown): unknown[] => [
    location,
    inputs.find(({ file }) => file.location === location)?.checksum,
  ];
  const identifying: Record<string, unknown> = {};
  for (const [name, schema] of fieldsOf(job.params)) {
    const value = Object.hasOwn(values, name) ? values[name] : undefined;
    const isFile = isInputFile(schema) && value !== undefined && value !== null;
    if (isIdentifying(schema)) identifying[name] = isFile ? [value].flat().map(withChecksum) : value;
  }
  return digest(canonicalJson(encodeParams(job, identifying)) + (scheduledTime ?? ""));
}

export async function pinInput(storage: Storage, location: string): Promise<PinnedInput | undefined> {
  const file = await storage.stat(location);
  return file && { file, checksum: await storage.checksum(file) };
}

export function encodeParams(job: Job, params: Readonly<Record<string, unknown>>): EncodedValues {
  try {
    const encoded = encodeValue(params, "params") as EncodedValues;
    const bytes = Buffer.byteLength(JSON.stringify(encoded));
    if (bytes <= PARAMS_LIMIT_BYTES) return encoded;
    throw new Error(
      `its parameters take ${bytes} bytes and the limit is ${PARAMS_LIMIT_BYTES}; pass bulk data as a file`,
    );
  } catch (error) {
    throw invalidParameters(job, messageOf(error));
  }
}
