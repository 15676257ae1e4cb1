// A process that is only played dead goes on running, so all that could leave a trace asks first whether it is alive.
import type { Job, Step } from "../core/model/job.js";
import type { Writers } from "../core/model/step.js";

export interface Life {
  /** Throws once the process is dead. */
  assertAlive(): void;
  taskReturned(step: string): void;
}

/** A view of an object, its class's methods included, with each method passed through `wrap`. */
export function withMethods<Target extends object>(
  target: Target,
  wrap: (method: (...args: unknown[]) => unknown, name: PropertyKey) => unknown,
): Target {
  // Not a proxy of the target itself, which may be frozen.
  return new Proxy({} as Target, {
    has: (_, name) => name in target,
    get(_, name) {
      const value: unknown = Reflect.get(target, name);
      return typeof value === "function" ? wrap((...args) => Reflect.apply(value, target, args), name) : value;
    },
  });
}

export function mortal<Target extends object>(target: Target, life: Life): Target {
  return withMethods(target, (method) => whileAlive(method, life));
}

export function mortalJob(job: Job, life: Life): Job {
  const listeners = [job.listeners ?? []].flat().map((listener) => mortal(listener, life));
  return { ...job, listeners, steps: job.steps.map((step) => mortalStep(step, life)) };
}

function whileAlive<Args extends unknown[], Value>(call: (...args: Args) => Value, life: Life): typeof call {
  return (...args) => {
    life.assertAlive();
    return call(...args);
  };
}

function mortalStep(given: Step, life: Life): Step {
  const step = { ...given, listeners: [given.listeners ?? []].flat().map((listener) => mortal(listener, life)) };
  switch (step.kind) {
    case "task":
      return {
        ...step,
        async task(context) {
          life.assertAlive();
          const result = await step.task(context);
          life.taskReturned(step.name);
          return result;
        },
      };
    case "chunk":
      return {
        ...step,
        process: step.process && whileAlive(step.process, life),
        writer: async (context) => mortalWriters(await step.writer(context), life, new Map()),
      };
    case "split": {
      const branches = Object.entries(step.branches).map(
        ([name, steps]) => [name, steps.map((inner) => mortalStep(inner, life))] as const,
      );
      return { ...step, branches: Object.fromEntries(branches) };
    }
    default:
      return step;
  }
}

/** `seen` keeps a writer that is named twice one writer. */
function mortalWriters<Given extends Writers<unknown>>(given: Given, life: Life, seen: Map<unknown, unknown>): Given {
  // The engine has the better message for what is no writer.
  if (typeof given !== "object" || given === null) return given;
  const inner = (writer: Writers<unknown>): Writers<unknown> => mortalWriters(writer, life, seen);
  if (Array.isArray(given)) return given.map(inner) as unknown as Given;
  if ("route" in given && "writers" in given) {
    const writers = Object.entries(given.writers).map(([name, writer]) => [name, inner(writer)] as const);
    return { ...given, writers: Object.fromEntries(writers) };
  }
  if (!seen.has(given)) seen.set(given, mortal(given, life));
  return seen.get(given) as Given;
}
