// Where a deployed job's events and metrics go.
import type { EventBridgeClient } from "@aws-sdk/client-eventbridge";
import type { Monitor, Notice } from "../core/monitoring/outbox.js";
import { printLine } from "./function-output.js";

export const EVENT_SOURCE = "chunkline";
export const DETAIL_TYPES = { finished: "Job Finished", refused: "Launch Refused" } as const;

/** A function with no route to EventBridge must still end its job promptly. */
const SEND_MS = 5_000;

/** Metrics to the log, and events to the account's default bus. */
export function awsMonitor(stack: string): Monitor {
  let client: EventBridgeClient | undefined;
  return {
    count: (notice) => printLine(metricLine(stack, notice, Date.now())),
    async send({ type, detail }) {
      const sdk = await import("@aws-sdk/client-eventbridge");
      client ??= new sdk.EventBridgeClient({});
      const Detail = JSON.stringify({ stack, ...detail });
      const command = new sdk.PutEventsCommand({
        Entries: [{ Source: EVENT_SOURCE, DetailType: DETAIL_TYPES[type], Detail }],
      });
      // The call succeeds even when its entry fails.
      const [entry] = (await client.send(command, { abortSignal: AbortSignal.timeout(SEND_MS) })).Entries ?? [];
      if (!entry?.EventId) throw new Error(`EventBridge refused the event: ${entry?.ErrorCode} ${entry?.ErrorMessage}`);
    },
  };
}

export const METRIC_NAMESPACE = "Chunkline";

export type MetricName =
  | `Jobs${"Completed" | "Failed" | "Stopped"}`
  | `Records${"Read" | "Written" | "Filtered" | "Skipped"}`
  | "JobDuration"
  | "LaunchesRefused";

/**
 * CloudWatch's embedded metric format: a log line becomes metrics, with no call and no permission.
 * Each metric is kept for the job, and for the stack as a whole.
 */
export function metricLine(stack: string, notice: Notice, now: number): string {
  const values = valuesOf(notice);
  const Metrics = Object.keys(values).map((Name) => ({
    Name,
    Unit: Name === "JobDuration" ? "Milliseconds" : "Count",
  }));
  const directive = { Namespace: METRIC_NAMESPACE, Dimensions: [["Stack"], ["Stack", "Job"]], Metrics };
  const { job, executionId } = notice.detail;
  return JSON.stringify({
    // Not the time of the end: an alarm does not look back for a notice that is counted late.
    _aws: { Timestamp: now, CloudWatchMetrics: [directive] },
    Stack: stack,
    Job: job,
    executionId,
    ...values,
  });
}

function valuesOf(notice: Notice): Partial<Record<MetricName, number>> {
  if (notice.type === "refused") return { LaunchesRefused: 1 };
  const { detail, added } = notice;
  return {
    JobsCompleted: Number(detail.status === "COMPLETED"),
    JobsFailed: Number(detail.status === "FAILED"),
    JobsStopped: Number(detail.status === "STOPPED"),
    JobDuration: detail.durationMs,
    RecordsRead: added.read,
    RecordsWritten: added.written,
    RecordsFiltered: added.filtered,
    RecordsSkipped: added.skipped,
  };
}
