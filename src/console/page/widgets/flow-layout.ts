import type { FlowEdge, FlowGraph, FlowNode } from "../../../core/operations/reports.js";

export interface Box {
  readonly node: FlowNode;
  x: number;
  y: number;
  readonly width: number;
  readonly height: number;
  /** A split's branches. `y` is from the box's top. */
  readonly branches: readonly { readonly name: string; readonly y: number; readonly layout: Layout }[];
}

export interface Line {
  readonly path: string;
  readonly label: string;
  readonly labelAt: { readonly x: number; readonly y: number };
}

export interface Layout {
  readonly width: number;
  readonly height: number;
  readonly boxes: readonly Box[];
  readonly lines: readonly Line[];
}

export const PADDING = 14;
const LANE = 20;
const ROW_GAP = 16;
const TURN = 16;
const LETTER = 7.6;

export const isMarker = ({ kind }: FlowNode): boolean => ["start", "end", "fail", "stop"].includes(kind);
const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

function measure(node: FlowNode): Box {
  const box = { node, x: 0, y: 0, branches: [] };
  const text = node.name.length * LETTER + 2 * PADDING;
  if (isMarker(node)) return { ...box, width: Math.max(text, 56), height: 28 };
  if (!node.branches) return { ...box, width: Math.max(text + (node.kind === "decide" ? 20 : 0), 136), height: 52 };
  let height = 50;
  const branches = node.branches.map((branch) => {
    const layout = layOut(branch);
    const y = height + LANE;
    height = y + layout.height + 8;
    return { name: branch.name, y, layout };
  });
  const inside = branches.map(({ name, layout }) => Math.max(layout.width, name.length * LETTER) + 2 * PADDING);
  return { ...box, branches, width: Math.max(text, 136, ...inside), height: height + 6 };
}

/** Routes between the same two nodes share a line. */
function mergeParallel(edges: readonly FlowEdge[]): FlowEdge[] {
  const merged = new Map<string, FlowEdge>();
  for (const edge of edges) {
    const key = JSON.stringify([edge.from, edge.to]);
    const duplicate = merged.get(key);
    merged.set(key, duplicate ? { ...edge, on: `${duplicate.on ?? "next"}, ${edge.on ?? "next"}` } : edge);
  }
  return [...merged.values()];
}

/** Each node's column: its longest way from the start, leaving out the edges that close a loop. */
function rank(nodes: readonly FlowNode[], edges: readonly FlowEdge[]): Map<string, number> {
  const seen = new Set<string>();
  const order: string[] = [];
  const visit = (id: string): void => {
    if (seen.has(id)) return;
    seen.add(id);
    for (const edge of edges) if (edge.from === id) visit(edge.to);
    order.unshift(id);
  };
  for (const { id } of [...nodes.filter(({ kind }) => kind === "start"), ...nodes]) visit(id);
  const ranks = new Map<string, number>();
  for (const id of order) {
    ranks.set(id, Math.max(-1, ...edges.map(({ from, to }) => (to === id ? (ranks.get(from) ?? -1) : -1))) + 1);
  }
  return ranks;
}

/** Left to right. An edge that passes a column takes a lane above the boxes, and a loop takes one below. */
export function layOut(graph: FlowGraph): Layout {
  const edges = mergeParallel(graph.edges);
  const ranks = rank(graph.nodes, edges);
  const rankOf = (id: string): number => ranks.get(id) ?? 0;
  const boxes = graph.nodes.map(measure);
  const columns = Array.from({ length: Math.max(0, ...ranks.values()) + 1 }, (_, index) => {
    const members = boxes.filter(({ node }) => rankOf(node.id) === index);
    const height = sum(members.map((box) => box.height + ROW_GAP)) - ROW_GAP;
    return { members, height, left: 0, width: Math.max(0, ...members.map((box) => box.width)) };
  });
  const reach = ({ from, to }: FlowEdge): number => rankOf(to) - rankOf(from);
  const skips = edges.filter((edge) => reach(edge) > 1).sort((a, b) => reach(a) - reach(b));
  const loops = edges.filter((edge) => reach(edge) < 1).sort((a, b) => reach(b) - reach(a));
  const top = skips.length * LANE + 2;
  const bottom = top + Math.max(...columns.map(({ height }) => height));

  let x = loops.some(({ to }) => rankOf(to) === 0) ? TURN + 2 : 2;
  columns.forEach((column, index) => {
    column.left = x;
    let y = (top + bottom - column.height) / 2;
    for (const box of column.members) {
      Object.assign(box, { x, y });
      y += box.height + ROW_GAP;
    }
    const leaving = edges.filter(({ from }) => rankOf(from) === index);
    const longest = Math.max(0, ...leaving.map((edge) => (reach(edge) === 1 ? (edge.on?.length ?? 0) : 0)));
    x += column.width + (leaving.length > 0 ? 44 + longest * 7 : 2);
  });

  const lines = edges.flatMap((edge): Line[] => {
    const [from, to] = [edge.from, edge.to].map((id) => boxes.find(({ node }) => node.id === id));
    const column = columns[rankOf(edge.from)];
    if (!from || !to || !column) return [];
    const [right, y1, y2] = [column.left + column.width, from.y + from.height / 2, to.y + to.height / 2];
    const start = `M${from.x + from.width} ${y1}H${right}`;
    const middle = (right + to.x) / 2;
    const label = edge.on ?? "";
    if (reach(edge) === 1) {
      const path = `${start}C${middle} ${y1} ${middle} ${y2} ${to.x - 8} ${y2}h7`;
      return [{ path, label, labelAt: { x: middle - 2, y: (y1 + y2) / 2 } }];
    }
    const y = reach(edge) > 1 ? top - (skips.indexOf(edge) + 0.7) * LANE : bottom + (loops.indexOf(edge) + 0.8) * LANE;
    return [{ path: `${start}h10V${y}H${to.x - TURN}V${y2}H${to.x - 1}`, label, labelAt: { x: middle, y } }];
  });
  return { width: x, height: bottom + loops.length * LANE + 4, boxes, lines };
}
