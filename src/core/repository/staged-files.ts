// Chunks and rejects are staged under names that hold chunk and epoch, and checkpoints say which of them count.
import { sortable } from "../ids.js";
import type { ListedFile, Storage } from "../ports/storage.js";
import type { Checkpoint } from "./records.js";

/** The folders of one run of one step. */
export class RunFolders {
  /** Removed when the step completes. */
  readonly staging: string;
  readonly rejects: string;
  /** Removed when the instance completes. */
  readonly hashes: string;
  readonly sample: string;

  constructor(workFolder: string, run: string) {
    const root = workFolder.replace(/\/+$/, "");
    this.staging = `${root}/staging/${run}`;
    this.rejects = `${root}/rejects/${run}`;
    this.hashes = `${this.staging}-hashes`;
    this.sample = `${this.hashes}/sample.json`;
  }

  chunksOf(partition: number, writer: number): string {
    return `${this.staging}/chunks/${sortable(partition)}/${writer}`;
  }

  rejectsOf(partition: number): string {
    return `${this.rejects}/${sortable(partition)}`;
  }

  hashesOf(partition: number): string {
    return `${this.hashes}/${sortable(partition)}`;
  }

  /** For the one worker that holds the step under this epoch. */
  planning(epoch: number): string {
    return `${this.staging}/plan/${epoch}`;
  }
}

/** A chunk that is staged a second time under one epoch gets another name, so that a late upload cannot replace it. */
export function stagedName(folder: string, chunk: number, epoch: number, isRevised: boolean): string {
  return `${folder}/${sortable(chunk)}-${epoch}${isRevised ? "-revised" : ""}`;
}

export interface StagedFile extends ListedFile {
  readonly chunk: number;
}

/** The files in a folder that the checkpoint has committed, in input order. */
export async function* committedFiles(
  storage: Storage,
  folder: string,
  checkpoint: Checkpoint,
  fromChunk = 0,
): AsyncGenerator<StagedFile> {
  // A revised file sorts after the one that it replaces, and is empty if nothing is left of the chunk.
  let last: StagedFile | undefined;
  for await (const file of storage.list(folder, fromChunk > 0 ? `${folder}/${sortable(fromChunk)}` : undefined)) {
    const [, chunk = NaN, epoch] = /(\d+)-(\d+)(?:-revised)?$/.exec(file.location)?.map(Number) ?? [];
    const committedBy = checkpoint.epochs.findLast(([first]) => first <= chunk)?.[1];
    if (!(chunk < checkpoint.chunks && epoch === committedBy)) continue;
    if (last && last.chunk !== chunk) yield last;
    last = file.size === 0 && file.location.endsWith("-revised") ? undefined : { ...file, chunk };
  }
  if (last) yield last;
}
