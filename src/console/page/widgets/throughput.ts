import { h, svg } from "../dom.js";
import { compact, count, duration } from "../format.js";
import { empty } from "./parts.js";

export interface Sample {
  /** Milliseconds since the execution started. */
  readonly at: number;
  /** Records read so far. */
  readonly read: number;
}

const MAX_SAMPLES = 240;

/** Adds a sample. Totals lose nothing by being thinned, so a long run keeps its shape in bounded memory. */
export function withSample(samples: readonly Sample[], sample: Sample): readonly Sample[] {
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
export function throughputPlot(samples: readonly Sample[]): HTMLElement {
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
