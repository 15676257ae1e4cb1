import type { Counts } from "../operations/reports.js";
import type { PartitionRecord, Tally } from "./records.js";

export const NO_COUNTS: Counts = { read: 0, written: 0, filtered: 0, skipped: 0 };

const MAX_TARGETS = 5;

export function addCounts(a: Counts, b: Counts): Counts {
  return {
    read: a.read + b.read,
    written: a.written + b.written,
    filtered: a.filtered + b.filtered,
    skipped: a.skipped + b.skipped,
  };
}

export function tallyOf(partitions: readonly PartitionRecord[]): Tally {
  const sum = (amount: (partition: PartitionRecord) => number): number =>
    partitions.reduce((total, partition) => total + amount(partition), 0);
  const share = ({ checkpoint, size = 1 }: PartitionRecord): number =>
    checkpoint.done ? size : Math.min(size, checkpoint.progress ?? 0);
  const size = sum((partition) => partition.size ?? 1);
  const measurable = size > 0 && (partitions.length > 1 || partitions[0]?.size !== undefined);
  const targets = new Set(partitions.flatMap(({ writers }) => writers.flatMap(({ target }) => target ?? [])));
  return {
    ...partitions.map(({ checkpoint }) => checkpoint.counts).reduce(addCounts, NO_COUNTS),
    partitions: partitions.length,
    completed: sum(({ state }) => Number(state === "completed")),
    progress: measurable ? sum(share) / size : undefined,
    targets: [...targets].slice(0, MAX_TARGETS),
  };
}
