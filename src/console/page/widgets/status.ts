import type { Status } from "../../../core/operations/reports.js";
import { h } from "../dom.js";

/** Each has a word and a sign as well as a colour. */
const LOOKS = {
  QUEUED: { word: "Queued", sign: "…", tone: "idle" },
  STARTING: { word: "Starting", sign: "▸", tone: "running" },
  STARTED: { word: "Running", sign: "▸", tone: "running" },
  STOPPING: { word: "Stopping", sign: "■", tone: "stopped" },
  STOPPED: { word: "Stopped", sign: "■", tone: "stopped" },
  COMPLETED: { word: "Completed", sign: "✓", tone: "completed" },
  FAILED: { word: "Failed", sign: "✕", tone: "failed" },
  ABANDONED: { word: "Abandoned", sign: "⊘", tone: "idle" },
  PENDING: { word: "Not started", sign: "○", tone: "idle" },
} as const;

export function lookOf(status: Status | undefined): (typeof LOOKS)[keyof typeof LOOKS] {
  return LOOKS[status ?? "PENDING"];
}

export function statusBadge(status: Status | undefined): HTMLElement {
  const { word, sign, tone } = lookOf(status);
  return h("span", { class: `badge ${tone}`, "data-sign": sign }, word);
}

/** The status, and the exit status where that says more. */
export function result({ status, exitStatus }: { status: Status; exitStatus?: string }): HTMLElement {
  const saysMore = exitStatus !== status && exitStatus !== "EXECUTING" && exitStatus;
  const detail = saysMore === "COMPLETED_WITH_SKIPS" ? "with skips" : saysMore && h("code", {}, saysMore);
  return h("span", { class: "inline muted" }, statusBadge(status), detail && h("span", {}, detail));
}
