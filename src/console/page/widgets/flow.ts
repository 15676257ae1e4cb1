import type { FlowGraph, Status } from "../../../core/operations/reports.js";
import { svg } from "../dom.js";
import { isMarker, layOut, PADDING, type Box, type Layout } from "./flow-layout.js";
import { scroller } from "./parts.js";
import { lookOf } from "./status.js";

type States = readonly { readonly name: string; readonly status: Status; readonly starts: number }[];

const KINDS: Readonly<Record<string, string>> = { chunk: "chunk step", decide: "decision", job: "job step" };

function outline({ node, width, height }: Box): SVGElement {
  if (node.kind !== "decide") return svg("rect", { width, height, rx: isMarker(node) ? height / 2 : 8 });
  const [side, middle] = [width - PADDING, height / 2];
  return svg("polygon", {
    points: `0,${middle} ${PADDING},0 ${side},0 ${width},${middle} ${side},${height} ${PADDING},${height}`,
  });
}

function drawBox(box: Box, states: States | undefined): SVGElement {
  const { node } = box;
  const text = (name: string, y: number, content: string): SVGElement =>
    svg("text", { class: name, x: box.width / 2, y, "text-anchor": "middle" }, content);
  const transform = `translate(${box.x} ${box.y})`;
  if (isMarker(node)) return svg("g", { class: "node idle", transform }, outline(box), text("state", 18, node.name));

  const state = states?.find(({ name }) => name === node.name);
  const { word, sign, tone } = lookOf(state?.status);
  const repeats = state && state.starts > 1 ? ` ×${state.starts}` : "";
  return svg(
    "g",
    { class: `node ${node.kind} ${tone}`, transform },
    outline(box),
    text("title", 22, node.name),
    text("state", 40, states ? `${sign} ${word}${repeats}` : (KINDS[node.kind] ?? node.kind)),
    ...box.branches.map(({ name, y, layout }) =>
      svg(
        "g",
        { transform: `translate(${PADDING} ${y})` },
        svg("text", { class: "label", x: 2, y: -4 }, name),
        ...draw(layout, states),
      ),
    ),
  );
}

function draw({ boxes, lines }: Layout, states: States | undefined): SVGElement[] {
  return [
    ...lines.map(({ path }) => svg("path", { class: "edge", d: path, "marker-end": "url(#tip)" })),
    ...boxes.map((box) => drawBox(box, states)),
    ...lines.map(({ label, labelAt }) =>
      svg("text", { class: "label", ...labelAt, dy: 4, "text-anchor": "middle" }, label),
    ),
  ];
}

/** A job's flow, with the status of each node if `states` is given. */
export function flowDrawing(graph: FlowGraph, states?: States): HTMLElement {
  const layout = layOut(graph);
  const tip = svg(
    "marker",
    { id: "tip", markerWidth: 6, markerHeight: 6, refX: 5.5, refY: 3, orient: "auto" },
    svg("path", { class: "tip", d: "M0 0L6 3L0 6z" }),
  );
  const [width, height] = [layout.width + 2 * PADDING, layout.height + 2 * PADDING];
  const viewBox = `${-PADDING} ${-PADDING} ${width} ${height}`;
  const drawing = svg("svg", { class: "flow", width, height, viewBox }, tip, ...draw(layout, states));
  // It shrinks to fit while it stays legible, and scrolls from there on.
  drawing.style.minWidth = `${width * 0.7}px`;
  return scroller("Flow", drawing);
}
