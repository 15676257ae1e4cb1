import { CfnResource, Stack } from "aws-cdk-lib";

/** CloudFormation's limit, which cannot be raised. It is the first that a stack of jobs meets. */
const MAX_RESOURCES = 500;

/** CDK refuses such a stack too, but cannot say what to do about it. */
export function sizeProblems(stack: Stack, jobs: number): string[] {
  const count = stack.node.findAll().filter((each) => CfnResource.isCfnResource(each) && each.stack === stack).length;
  if (count <= MAX_RESOURCES) return [];
  return [
    `with these ${jobs} jobs the stack has ${count} resources, and CloudFormation takes ${MAX_RESOURCES}; ` +
      "share the jobs out over several stacks, each with a BatchJobs and its own `include` or `jobs`",
  ];
}
