import { messageOf, RefusedError } from "../core/errors.js";
import { createClient, type Chunkline } from "../core/operations/client.js";
import { clientSettings } from "../io/aws-sdk/client-settings.js";
import { setupProblem } from "../io/aws-sdk/errors.js";
import { connectControl } from "./connect-control.js";
import { OUTPUTS } from "./deployment.js";
import { uploadInputs } from "./upload-inputs.js";

/** Acts on a deployed stack, with the caller's AWS credentials. The deployed job definitions rule, not local files. */
export async function connectStack({ stack }: { readonly stack: string }): Promise<Chunkline> {
  const { bucket, controlFunction } = await findStack(stack);
  const { remote, close } = await connectControl(controlFunction, `stack "${stack}"`);

  return createClient(
    {
      ...remote,
      start: async (job, params = {}, options) =>
        remote.start(job, await uploadInputs(remote, bucket, job, params), options),
      startNext: async (job, params = {}, options) =>
        remote.startNext(job, await uploadInputs(remote, bucket, job, params), options),
    },
    { pollMs: 1000, close },
  );
}

export async function findStack(
  stack: string,
): Promise<{ bucket: string; controlFunction: string; apiFolders?: string }> {
  const { CloudFormationClient, DescribeStacksCommand } = await import("@aws-sdk/client-cloudformation");
  const client = new CloudFormationClient(clientSettings());
  const { Stacks } = await client
    .send(new DescribeStacksCommand({ StackName: stack }))
    .catch((cause: unknown) => {
      const advice = "check its name, and your AWS credentials and region (AWS_PROFILE, AWS_REGION)";
      const reason = setupProblem(cause) ?? `${messageOf(cause)}; ${advice}`;
      throw new RefusedError("INITIALIZATION_FAILED", `cannot read stack "${stack}": ${reason}`, { cause });
    })
    .finally(() => client.destroy());

  const [bucket, controlFunction, apiFolders] = [OUTPUTS.bucket, OUTPUTS.controlFunction, OUTPUTS.apiFolders].map(
    (key) => Stacks?.[0]?.Outputs?.find((output) => output.OutputKey === key)?.OutputValue,
  );
  if (bucket && controlFunction) return { bucket, controlFunction, apiFolders };
  // A stack has no outputs until its first deploy has succeeded.
  const status = Stacks?.[0]?.StackStatus ?? "";
  const fix = /^(CREATE|UPDATE)_COMPLETE$/.test(status)
    ? "name a deployed stack that holds BatchJobs from chunkline/cdk"
    : `it is in ${status}, so wait for its deploy, or deploy it again`;
  throw new RefusedError("INITIALIZATION_FAILED", `stack "${stack}" has no ${OUTPUTS.controlFunction} output; ${fix}`);
}
