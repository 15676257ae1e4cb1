import { MAX_RECORD_BYTES } from "../limits.js";

const KIB = 1024;
const MIB = 1024 * KIB;

/** Sizes in bytes. Only `maxRecordBytes` has a bearing on which records are read. */
export interface Tuning {
  /** One request to the storage. Large, since each S3 request costs money and time. */
  readonly rangeBytes: number;
  /** Decoded at a time. Small, since a cell that is kept holds on to its block's text. */
  readonly blockBytes: number;
  /** Scanned between two checkpoints of the plan. */
  readonly planStepBytes: number;
  readonly maxRecordBytes: number;
}

export const TUNING: Tuning = {
  rangeBytes: 8 * MIB,
  blockBytes: 64 * KIB,
  planStepBytes: 256 * MIB,
  maxRecordBytes: MAX_RECORD_BYTES,
};

/** A buffer this small is used up and freed while it is young. Larger ones pile up until a full collection. */
const DISK_RANGE_BYTES = 512 * KIB;

/** How much of a file to ask for at once. A read from disk costs next to nothing, unlike one from S3. */
export function rangeBytesFor({ location }: { readonly location: string }, wanted: number): number {
  return location.startsWith("s3://") ? wanted : Math.min(wanted, DISK_RANGE_BYTES);
}
