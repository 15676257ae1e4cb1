import type { ExecutionReport } from "../../../core/operations/reports.js";
import { h, svg, type Child } from "../dom.js";
import { compact, count, duration } from "../format.js";
import { totalOf } from "./execution-summary.js";
import { card, empty, muted, table } from "./parts.js";
import { millisecondsIn } from "./steps.js";

export interface Sample {
  /** Milliseconds since the execution started. */
  readonly at: number;
  /** Records read so far. */
  readonly read: number;
}

const MAX_SAMPLES = 240;

/** Adds a sample. Totals lose nothing by being thinned, so a long run keeps its shape in bounded memory. */
function withSample(samples: readonly Sample[], sample: Sample): readonly Sample[] {
  if (sample.at - (samples.at(-1)?.at ?? -Infinity) < Math.max(500, sample.at / MAX_SAMPLES / 2)) return samples;
  const kept = samples.length < MAX_SAMPLES ? samples : samples.filter((_, index) => index % 2 === 0);
  return [...kept, sample];
}

/** The round number at or above a value. */
function ceiling(value: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 2)));
  return ([2, 4, 6, 8].find((step) => step * power >= value) ?? 10) * power;
}

/** Records per second between samples. */
function throughputPlot(samples: readonly Sample[]): HTMLElement {
  const spans = samples.slice(1).map((to, index) => {
    const from = samples[index] ?? to;
    return { from: from.at, to: to.at, rate: (Math.max(to.read - from.read, 0) * 1000) / (to.at - from.at) };
  });
  const [first, last] = [spans[0], spans.at(-1)];
  if (!first || !last) return empty("Measuring…");

  const peak = Math.max(...spans.map(({ rate }) => rate));
  const top = ceiling(peak);
  const x = (at: number): string => (((at - first.from) / (last.to - first.from)) * 100).toFixed(2);
  const y = (rate: number): string => (100 - (rate / top) * 100).toFixed(2);
  const points = [
    `0,${y(first.rate)}`,
    ...spans.map(({ from, to, rate }) => `${x((from + to) / 2)},${y(rate)}`),
    `100,${y(last.rate)}`,
  ].join(" ");
  const label = `Records read per second: latest ${count(last.rate)}, peak ${count(peak)}`;
  const axis = (name: string, texts: string[]): HTMLElement =>
    h("div", { class: name, "aria-hidden": "true" }, ...texts.map((text) => h("span", {}, text)));

  return h(
    "figure",
    { class: "plot" },
    axis("y-axis", [top, top / 2, 0].map(compact)),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" },
      svg("path", { class: "grid", d: "M0 0H100M0 50H100M0 100H100" }),
      svg("polygon", { class: "area", points: `0,100 ${points} 100,100` }),
      svg("polyline", { class: "line", points }),
    ),
    axis("x-axis", [first.from, last.to].map(duration)),
    h("figcaption", { class: "note" }, label),
  );
}

// The repository keeps totals and no time series, so the plot is of what this tab has seen.
const seen = new Map<string, readonly Sample[]>();

function averages({ steps }: ExecutionReport): Child {
  const rows = steps
    .filter((step) => step.read > 0 && step.executions.length === step.starts && millisecondsIn(step) > 0)
    .map((step) => ({ name: step.name, rate: (step.read * 1000) / millisecondsIn(step) }));
  if (rows.length === 0) return undefined;
  const max = Math.max(...rows.map(({ rate }) => rate));
  const bar = (value: number): HTMLElement =>
    h("span", { class: "progress", "aria-hidden": "true" }, h("progress", { class: "running", value, max }));
  return table("Average throughput", rows, [
    { title: "Step", cell: ({ name }) => name },
    rows.length > 1 && { title: "Against the fastest", kind: "wide", cell: ({ rate }) => bar(rate) },
    { title: "Average", kind: "number", cell: ({ rate }) => count(rate) },
  ]);
}

/** Takes a sample of a running execution and plots them all. One that ended unwatched shows each step's average. */
export function throughputCard(report: ExecutionReport): Child {
  let samples = seen.get(report.executionId) ?? [];
  if (!report.endedAt) {
    samples = withSample(samples, { at: Date.now() - Date.parse(report.startedAt), read: totalOf(report, "read") });
    seen.set(report.executionId, samples);
  }
  const hasRecords = report.steps.some(({ kind }) => kind === "chunk");
  const body = report.endedAt && samples.length < 3 ? averages(report) : hasRecords && throughputPlot(samples);
  return body && card("Throughput", body, muted("records per second"));
}
