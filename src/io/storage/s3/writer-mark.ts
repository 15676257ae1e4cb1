// An object's metadata says which job wrote it, so that a job's output does not trigger that job.
import { unescape } from "node:querystring";
import { digest } from "../../../core/ids.js";
import { headObject } from "./versions.js";

const JOB = "chunkline-job";
/** A copy keeps its source's metadata, and a file that someone copies back from an archive must launch its job. */
const PLACE = "chunkline-place";

/** Metadata travels in headers, which hold only ASCII. */
export function writerMark(job: string | undefined, location: string): Record<string, string> {
  return job === undefined ? {} : { [JOB]: encodeURIComponent(job), [PLACE]: digest(location) };
}

/** The job that wrote the object at this s3:// URL, if one did. */
export async function writtenBy(location: string): Promise<string | undefined> {
  const { [JOB]: job, [PLACE]: place } = (await headObject(location))?.Metadata ?? {};
  // Anyone can set metadata, so this is the decoder that never throws.
  return job === undefined || place !== digest(location) ? undefined : unescape(job);
}
