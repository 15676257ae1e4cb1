import type { OpenAPIHono } from "@hono/zod-openapi";
import { z } from "zod";
import type { Refusal as RefusalReport } from "../../core/monitoring/refusals.js";
import type { ScheduleReport } from "../../core/operations/reports.js";
import { confined, jobNamed, type Services } from "../file-params.js";
import { Problem } from "../problems.js";
import { addRoute } from "../route.js";
import { JobPaging, pageOf, Params, Status, Time } from "../schemas.js";

const settings = {
  when: z.string().describe("Five or six cron fields, or cron(…), rate(…) or at(…)."),
  timeZone: z.string(),
  params: Params.optional(),
  ifRunning: z.enum(["skip", "overlap"]),
  ifFailed: z.enum(["startAnew", "resume"]),
  ifMissed: z.enum(["skip", "catchUp"]),
};

const Schedule = z
  .object({
    job: z.string(),
    name: z.string(),
    ...settings,
    origin: z.enum(["declared", "changed", "added"]),
    paused: z.boolean(),
    next: z.array(Time),
    last: z
      .object({
        scheduledTime: Time,
        outcome: z.enum(["launched", "resumed", "skipped", "missed", "refused"]),
        executionId: z.string().optional(),
        reason: z.string().optional(),
        status: Status.optional(),
      })
      .optional(),
  } satisfies Record<keyof ScheduleReport, z.ZodType>)
  .meta({ id: "Schedule" });

const Changes = z
  .strictObject(settings)
  .partial()
  .meta({ example: { when: "0 2 * * *", timeZone: "Europe/Paris" } });

const Refusal = z.object({
  id: z.string(),
  job: z.string(),
  at: Time,
  trigger: z.string(),
  what: z.string(),
  exitStatus: z.string(),
  reason: z.string(),
  executionId: z.string().optional(),
} satisfies Record<keyof RefusalReport, z.ZodType>);

export function addScheduleRoutes(app: OpenAPIHono, services: Services): void {
  const { operations } = services;
  const path = "/jobs/{name}/schedules/{schedule}";

  addRoute(
    app,
    {
      id: "listSchedules",
      method: "get",
      path: "/schedules",
      summary: "List schedules, with their next times and last outcome",
      query: JobPaging,
      reply: pageOf(Schedule),
    },
    async ({ query: { job, after, limit = 1000 } }) => {
      const placeOf = (schedule: ScheduleReport): string => `${schedule.job}/${schedule.name}`;
      if (after?.includes("/") === false) throw new Problem("USAGE", "`after` must be the `next` of the page before");
      const rest = (await operations.schedules({ job }))
        .filter((schedule) => placeOf(schedule) > (after ?? ""))
        .sort((a, b) => (placeOf(a) < placeOf(b) ? -1 : 1));
      const items = rest.slice(0, Math.min(limit, 1000));
      return { items, next: rest.length > items.length ? placeOf(items.at(-1)!) : undefined };
    },
  );

  addRoute(
    app,
    {
      id: "setSchedule",
      method: "put",
      path,
      summary: "Change a schedule, or add one",
      description: "What is left out stays as it was. A new schedule needs `when`.",
      body: Changes,
      reply: Schedule,
    },
    async ({ path: { name, schedule }, body }) => {
      const changes = await body();
      if (changes.params) changes.params = await confined(services, await jobNamed(services, name), changes.params);
      return operations.setSchedule(name, schedule, changes);
    },
  );

  addRoute(
    app,
    { id: "pauseSchedule", method: "post", path: `${path}/pause`, summary: "Pause a schedule", reply: Schedule },
    ({ path: { name, schedule } }) => operations.pauseSchedule(name, schedule),
  );

  addRoute(
    app,
    { id: "resumeSchedule", method: "post", path: `${path}/resume`, summary: "Resume a schedule", reply: Schedule },
    ({ path: { name, schedule } }) => operations.resumeSchedule(name, schedule),
  );

  addRoute(
    app,
    {
      id: "removeSchedule",
      method: "delete",
      path,
      summary: "Remove what was set at run time",
      description: "`restored` is the declared schedule that applies again, if there is one.",
      reply: z.object({ restored: Schedule.optional() }),
    },
    ({ path: { name, schedule } }) => operations.removeSchedule(name, schedule),
  );

  addRoute(
    app,
    {
      id: "listRefusals",
      method: "get",
      path: "/refusals",
      summary: "List the drops and firings that started nothing, newest first",
      query: JobPaging,
      reply: pageOf(Refusal),
    },
    ({ query }) => operations.refusals(query),
  );
}
