import { Stack } from "aws-cdk-lib";
import { Rule, type IRuleTarget } from "aws-cdk-lib/aws-events";
import { PolicyStatement, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { CfnPermission } from "aws-cdk-lib/aws-lambda";
import { Construct } from "constructs";
import { digest } from "../src/core/ids.js";
import type { Shared, TriggerProps } from "./shared.js";

const EVENT_BRIDGE = "events.amazonaws.com";

/** One rule for each outermost prefix, so that a file makes one event. The control function picks the jobs. */
export class DropRules extends Construct {
  constructor(scope: Construct, shared: Shared, { jobs, control, deadLetterQueue, machinesFor }: TriggerProps) {
    super(scope, "Drops");
    const prefixes = [...new Set(jobs.flatMap((job) => job.dropPrefixes))];
    if (prefixes.length === 0) return;

    // Allowed by name, all at once: a statement for each rule would soon outgrow the function's and the queue's policies.
    const namePrefix = `${shared.namePrefix}drop-`;
    const sourceArn = Stack.of(this).formatArn({ service: "events", resource: "rule", resourceName: `${namePrefix}*` });
    const permission = new CfnPermission(this, "Permission", {
      action: "lambda:InvokeFunction",
      functionName: control.functionArn,
      principal: EVENT_BRIDGE,
      sourceArn,
    });
    deadLetterQueue.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ServicePrincipal(EVENT_BRIDGE)],
        actions: ["sqs:SendMessage"],
        resources: [deadLetterQueue.queueArn],
        conditions: { ArnLike: { "aws:SourceArn": sourceArn } },
      }),
    );
    const target: IRuleTarget = {
      bind: () => ({ arn: control.functionArn, deadLetterConfig: { arn: deadLetterQueue.queueArn } }),
    };

    for (const prefix of prefixes) {
      if (prefixes.some((other) => other !== prefix && prefix.startsWith(other))) continue;
      const id = digest(prefix).slice(0, 12);
      const rule = new Rule(this, id, {
        ruleName: namePrefix + id,
        description: `Starts the jobs that wait for files at ${prefix}*`.slice(0, 512),
        eventPattern: {
          source: ["aws.s3"],
          detailType: ["Object Created"],
          detail: { bucket: { name: [shared.bucket.bucketName] }, object: { key: keysUnder(prefix) } },
        },
        targets: [target],
      });
      const waiting = jobs.filter((job) => job.dropPrefixes.some((each) => each.startsWith(prefix)));
      rule.node.addDependency(permission, ...machinesFor(waiting));
    }
  }
}

function keysUnder(prefix: string): object[] {
  // A key may arrive form-encoded.
  const encoded = new URLSearchParams({ prefix }).toString().slice("prefix=".length).replaceAll("%2F", "/");
  return [...new Set([prefix, encoded])].map((spelling) => ({ prefix: spelling }));
}
