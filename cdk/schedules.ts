import { CustomResource, Duration, Stack } from "aws-cdk-lib";
import { PolicyStatement, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { CfnSchedule, CfnScheduleGroup } from "aws-cdk-lib/aws-scheduler";
import { Construct } from "constructs";
import { randomUUID } from "node:crypto";
import { digest } from "../src/core/ids.js";
import { firingInput } from "../src/aws/schedule-events.js";
import { expressionsOf, type ScheduleExpression } from "../src/aws/schedule-expressions.js";
import { RUN_TIME_PREFIX, SCHEDULER_VARIABLES } from "../src/aws/scheduler.js";
import { messageOf } from "../src/core/errors.js";
import { parseTiming } from "../src/core/schedules/timing.js";
import { allow } from "./grants.js";
import type { JobManifest, ScheduleManifest } from "./manifest.js";
import type { Shared, TriggerProps } from "./shared.js";

/** The jobs' schedules and start triggers, and the group that also holds the schedules set at run time. */
export class Schedules extends Construct {
  constructor(scope: Construct, { namePrefix }: Shared, props: TriggerProps) {
    super(scope, "Schedules");
    const { jobs, control, deadLetterQueue, machinesFor } = props;
    const stack = Stack.of(this);
    const groupName = `${namePrefix}schedules`;
    const group = new CfnScheduleGroup(this, "Group", { name: groupName });
    const arnOf = (resource: string, resourceName: string): string =>
      stack.formatArn({ service: "scheduler", resource, resourceName });

    const role = new Role(this, "Role", {
      assumedBy: new ServicePrincipal("scheduler.amazonaws.com").withConditions({
        StringEquals: { "aws:SourceAccount": stack.account, "aws:SourceArn": arnOf("schedule-group", groupName) },
      }),
    });
    allow(role, ["lambda:InvokeFunction"], [control.functionArn]);
    allow(role, ["sqs:SendMessage"], [deadLetterQueue.queueArn]);

    control.addEnvironment(SCHEDULER_VARIABLES.group, group.ref);
    control.addEnvironment(SCHEDULER_VARIABLES.role, role.roleArn);
    control.addEnvironment(SCHEDULER_VARIABLES.deadLetters, deadLetterQueue.queueArn);
    const setAtRunTime = arnOf("schedule", `${groupName}/${RUN_TIME_PREFIX}*`);
    allow(control, ["scheduler:CreateSchedule", "scheduler:DeleteSchedule"], [setAtRunTime]);
    control.addToRolePolicy(
      new PolicyStatement({
        actions: ["iam:PassRole"],
        resources: [role.roleArn],
        conditions: { StringEquals: { "iam:PassedToService": "scheduler.amazonaws.com" } },
      }),
    );

    for (const job of jobs) {
      for (const schedule of job.schedules) {
        const { name, timeId } = schedule;
        for (const [index, { expression, timeZone }] of expressionsFor(job, schedule).entries()) {
          const resource = new CfnSchedule(this, `${job.name} ${name} ${index}`, {
            name: `job-${job.name.slice(0, 50)}-${digest(`${job.name} ${name} ${index}`).slice(0, 8)}`,
            groupName: group.ref,
            description: `Schedule ${name} of job ${job.name}`,
            scheduleExpression: expression,
            scheduleExpressionTimezone: timeZone,
            flexibleTimeWindow: { mode: "OFF" },
            target: {
              arn: control.functionArn,
              roleArn: role.roleArn,
              input: firingInput({ job: job.name, name, timeId }),
              deadLetterConfig: { arn: deadLetterQueue.queueArn },
            },
          });
          // A rate fires as soon as it exists.
          resource.node.addDependency(role, ...machinesFor([job]));
        }
      }
    }
    this.addStartTriggers(props);
  }

  private addStartTriggers({ jobs, control, machinesFor }: TriggerProps): void {
    const triggered = jobs.filter((job) => job.startTriggers.length > 0);
    if (triggered.length === 0) return;
    // CloudFormation calls only when a property changes.
    const DeployId = triggered.some((job) => job.startTriggers.includes("everyStart"))
      ? randomUUID()
      : digest(triggered.map((job) => job.name).join());
    new CustomResource(this, "StartTriggers", {
      resourceType: "Custom::ChunklineStartTriggers",
      serviceToken: control.functionArn,
      serviceTimeout: Duration.minutes(10),
      properties: { DeployId },
    }).node.addDependency(...machinesFor(triggered));
  }
}

function expressionsFor(job: JobManifest, { name, when, timeZone }: ScheduleManifest): ScheduleExpression[] {
  try {
    return expressionsOf(parseTiming(when, timeZone));
  } catch (cause) {
    throw new Error(`job "${job.name}": schedule "${name}" (${when}) cannot be deployed: ${messageOf(cause)}`, {
      cause,
    });
  }
}
