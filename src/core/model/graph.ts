import type { FlowEdge, FlowGraph, FlowNode } from "../operations/reports.js";
import type { Job, Step } from "./job.js";
import { end, isCatchAll, type Ending } from "./transitions.js";

/** A job's flow as a Mermaid flowchart. */
export function mermaidOf(job: Job): string {
  const lines = ["flowchart TD"];
  let nodes = 0;
  const node = (indent: string, open: string, label: string, close: string): string => {
    const id = `n${nodes++}`;
    lines.push(`${indent}${id}${open}${quoted(label)}${close}`);
    return id;
  };

  const drawStep = (step: Step, indent: string): string => {
    if (step.kind === "job") return node(indent, "[[", `${step.name}: job ${step.child.name}`, "]]");
    if (step.kind !== "split") return node(indent, SHAPES[step.kind][0], step.name, SHAPES[step.kind][1]);
    const id = node(`${indent}subgraph `, "[", step.name, "]");
    for (const [branch, steps] of Object.entries(step.branches)) {
      node(`${indent}  subgraph `, "[", branch, "]");
      drawFlow(steps, `${indent}    `, false);
      lines.push(`${indent}  end`);
    }
    lines.push(`${indent}end`);
    return id;
  };

  const drawFlow = (steps: readonly Step[], indent: string, isRoot: boolean): void => {
    const ids = new Map(steps.map((step) => [step.name, drawStep(step, indent)]));
    const endings = new Map<string, string>();
    const endingNode = (label: string): string => {
      if (!endings.has(label)) endings.set(label, node(indent, "([", label, "])"));
      return endings.get(label)!;
    };
    if (isRoot) lines.push(`${indent}${node(indent, "([", job.name, "])")} --> ${ids.get(steps[0]!.name)}`);
    for (const step of steps) {
      for (const { on, to } of exitsOf(step, steps, isRoot)) {
        const target = typeof to === "string" ? ids.get(to) : endingNode(labelOf(to));
        lines.push(`${indent}${ids.get(step.name)} -->${on === undefined ? "" : `|${quoted(on)}|`} ${target}`);
      }
    }
  };

  drawFlow(job.steps, "  ", true);
  return lines.join("\n");
}

const SHAPES = { task: ["[", "]"], chunk: ["[/", "/]"], decide: ["{", "}"] } as const;

/** The arrows that leave a step. A branch's last step has none to its end, which the split's own arrows stand for. */
function exitsOf(step: Step, flow: readonly Step[], isRoot: boolean): { on?: string; to: string | Ending }[] {
  const routes = Object.entries(step.on ?? {}).map(([pattern, to]) => ({ on: pattern || "*", to }));
  const following = flow[flow.indexOf(step) + 1]?.name ?? (isRoot ? end() : undefined);
  return following === undefined || routes.some(({ on }) => isCatchAll(on)) ? routes : [...routes, { to: following }];
}

function labelOf(ending: Ending): string {
  if (ending.ending === "stop") return ending.restartAt ? `stop, restart at ${ending.restartAt}` : "stop";
  return ending.exitStatus ? `${ending.ending}: ${ending.exitStatus}` : ending.ending;
}

/** Mermaid reads markup and Markdown in labels, and even statements such as `direction TB` and `style a:#f;`. */
const NOT_PLAIN = /[^\p{L}\p{N}_ .,:?-]|(?<=direction) |:(?! )|\b_|_\b/gu;

function quoted(label: string): string {
  return `"${(label || " ").replace(NOT_PLAIN, (character) => `#${character.codePointAt(0)};`)}"`;
}

/** A job's flow as nodes and edges, for a caller to draw. */
export function flowGraphOf(job: Job): FlowGraph {
  let count = 0;
  const nextId = (): string => `n${count++}`;

  const stepNode = (step: Step): FlowNode => ({
    id: nextId(),
    name: step.name,
    kind: step.kind,
    ...(step.kind === "job" && { job: step.child.name }),
    ...(step.kind === "split" && {
      branches: Object.entries(step.branches).map(([name, steps]) => ({ name, ...graphOf(steps, false) })),
    }),
  });

  const graphOf = (steps: readonly Step[], isRoot: boolean): FlowGraph => {
    const nodes = new Map(steps.map((step) => [step.name, stepNode(step)]));
    const endings = new Map<string, FlowNode>();
    const idOf = (target: string | Ending): string => {
      if (typeof target === "string") return nodes.get(target)!.id;
      const name = labelOf(target);
      if (!endings.has(name)) endings.set(name, { id: nextId(), name, kind: target.ending });
      return endings.get(name)!.id;
    };
    const edges = steps.flatMap((step) =>
      exitsOf(step, steps, isRoot).map(({ on, to }): FlowEdge => ({ from: idOf(step.name), to: idOf(to), on })),
    );
    return { nodes: [...nodes.values(), ...endings.values()], edges };
  };

  const start: FlowNode = { id: nextId(), name: job.name, kind: "start" };
  const { nodes, edges } = graphOf(job.steps, true);
  return { nodes: [start, ...nodes], edges: [{ from: start.id, to: nodes[0]!.id }, ...edges] };
}
