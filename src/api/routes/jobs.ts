import { z } from "zod";
import { confined, jobNamed, type Services } from "../file-params.js";
import type { Routes } from "../route.js";
import { Flow, Job, pageOf, Params } from "../schemas.js";

const Defaults = z.object({ params: Params });

export function addJobRoutes(routes: Routes, services: Services): void {
  const { operations } = services;

  routes.add("get", "/jobs", {
    id: "listJobs",
    summary: "List the jobs and their parameters",
    reply: pageOf(Job),
    answer: async () => ({ items: await operations.jobs() }),
  });

  routes.add("get", "/jobs/{name}", {
    id: "getJob",
    summary: "Describe a job",
    reply: Job,
    answer: ({ path }) => jobNamed(services, path.name),
  });

  routes.add("get", "/jobs/{name}/flow", {
    id: "getFlow",
    summary: "Get a job's flow as a graph",
    reply: Flow,
    answer: ({ path }) => operations.flow(path.name),
  });

  routes.add("get", "/jobs/{name}/defaults", {
    id: "getDefaults",
    summary: "Get a job's saved default parameters",
    reply: Defaults,
    answer: async ({ path }) => ({ params: await operations.defaultParams(path.name) }),
  });

  routes.add("put", "/jobs/{name}/defaults", {
    id: "setDefaults",
    summary: "Replace a job's saved default parameters",
    body: z.strictObject({ params: Params }).meta({ example: { params: {} } }),
    reply: Defaults,
    answer: async ({ path, body }) => {
      const params = await confined(services, await jobNamed(services, path.name), (await body()).params);
      const saved = Object.keys(await operations.defaultParams(path.name));
      const unset = saved.filter((name) => !Object.hasOwn(params, name));
      return { params: await operations.setDefaultParams(path.name, params, { unset }) };
    },
  });
}
