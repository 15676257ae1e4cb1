// What a server and its job hosts say to each other: see job-host.ts.
import type { ControlReply, ControlRequest } from "../../core/operations/remote.js";
import type { Config } from "../../core/model/config.js";
import type { LogEntry } from "../../core/ports/logger.js";
import type { LocalPlace } from "../local-services.js";
import type { Stamps } from "./file-stamps.js";

export interface HostSettings {
  readonly place: LocalPlace;
  /** What `--jobs` gave. */
  readonly jobs?: readonly string[];
}

/** What the jobs are loaded from. */
export interface Sources {
  readonly stamps: Stamps;
  /** Absent until the config has loaded. */
  readonly search?: { readonly config: Pick<Config, "jobs">; readonly found: readonly string[] };
}

export interface LoadedJobs {
  readonly jobs: readonly string[];
  readonly drops: readonly { readonly job: string; readonly pattern: string }[];
  readonly api: Config["api"];
}

export type HostCommand =
  | { readonly command: "load" }
  | { readonly command: "answer"; readonly request: ControlRequest }
  | { readonly command: "startTriggers"; readonly isReload: boolean }
  | { readonly command: "stopTriggers" }
  /** Ends the process once nothing runs in it. */
  | { readonly command: "retire" }
  /** As `retire`, but stops what runs at its next checkpoint. */
  | { readonly command: "stop" };

export type HostMessage =
  | { readonly chunkline: "reply"; readonly id: number; readonly reply: ControlReply }
  | { readonly chunkline: "error"; readonly id: number; readonly message: string }
  | { readonly chunkline: "sources"; readonly sources: Sources }
  | { readonly chunkline: "log"; readonly entry: LogEntry }
  | { readonly chunkline: "crash"; readonly cause: string };
