import { z } from "zod";
import type { Refusal as RefusalReport } from "../../core/monitoring/refusals.js";
import type { ScheduleReport } from "../../core/operations/reports.js";
import { POLICIES } from "../../core/schedules/schedules.js";
import { confined, jobNamed, type Services } from "../file-params.js";
import { Problem } from "../problems.js";
import type { Routes } from "../route.js";
import { JobPaging, pageOf, Params, Status, Time } from "../schemas.js";

const settings = {
  when: z.string().describe("Five or six cron fields, or cron(…), rate(…) or at(…)."),
  timeZone: z.string(),
  params: Params.optional(),
  ifRunning: z.enum(POLICIES.ifRunning),
  ifFailed: z.enum(POLICIES.ifFailed),
  ifMissed: z.enum(POLICIES.ifMissed),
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

export function addScheduleRoutes(routes: Routes, services: Services): void {
  const { operations } = services;
  const path = "/jobs/{name}/schedules/{schedule}";

  routes.add("get", "/schedules", {
    id: "listSchedules",
    summary: "List schedules, with their next times and last outcome",
    query: JobPaging,
    reply: pageOf(Schedule),
    answer: async ({ query: { job, after, limit = 1000 } }) => {
      const placeOf = (schedule: ScheduleReport): string => `${schedule.job}/${schedule.name}`;
      if (after?.includes("/") === false) throw new Problem("USAGE", "`after` must be the `next` of the page before");
      const rest = (await operations.schedules({ job }))
        .filter((schedule) => placeOf(schedule) > (after ?? ""))
        .sort((a, b) => (placeOf(a) < placeOf(b) ? -1 : 1));
      const items = rest.slice(0, Math.min(limit, 1000));
      return { items, next: rest.length > items.length ? placeOf(items.at(-1)!) : undefined };
    },
  });

  routes.add("put", path, {
    id: "setSchedule",
    summary: "Change a schedule, or add one",
    description: "What is left out stays as it was. A new schedule needs `when`.",
    body: Changes,
    reply: Schedule,
    answer: async ({ path: { name, schedule }, body }) => {
      const changes = await body();
      if (changes.params) changes.params = await confined(services, await jobNamed(services, name), changes.params);
      return operations.setSchedule(name, schedule, changes);
    },
  });

  routes.add("post", `${path}/pause`, {
    id: "pauseSchedule",
    summary: "Pause a schedule",
    reply: Schedule,
    answer: ({ path: { name, schedule } }) => operations.pauseSchedule(name, schedule),
  });

  routes.add("post", `${path}/resume`, {
    id: "resumeSchedule",
    summary: "Resume a schedule",
    reply: Schedule,
    answer: ({ path: { name, schedule } }) => operations.resumeSchedule(name, schedule),
  });

  routes.add("delete", path, {
    id: "removeSchedule",
    summary: "Remove what was set at run time",
    description: "`restored` is the declared schedule that applies again, if there is one.",
    reply: z.object({ restored: Schedule.optional() }),
    answer: ({ path: { name, schedule } }) => operations.removeSchedule(name, schedule),
  });

  routes.add("get", "/refusals", {
    id: "listRefusals",
    summary: "List the drops and firings that started nothing, newest first",
    query: JobPaging,
    reply: pageOf(Refusal),
    answer: ({ query }) => operations.refusals(query),
  });
}
