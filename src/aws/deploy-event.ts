// What CloudFormation sends to the control function, from the custom resource that stands for a deploy.
import type { Runtime } from "../core/engine/runtime.js";
import { messageOf } from "../core/errors.js";
import { fireStartTriggers } from "../core/schedules/fire.js";

export interface DeployEvent {
  readonly source?: undefined;
  readonly RequestType: "Create" | "Update" | "Delete";
  readonly ResponseURL: string;
  readonly StackId: string;
  readonly RequestId: string;
  readonly LogicalResourceId: string;
  readonly ResourceProperties: { readonly DeployId: string };
}

/** A policy made in this very deploy may not be in force yet, and one failure would roll the whole stack back. */
const PAUSES_MS = [1_000, 2_000, 4_000, 8_000];
const REPLY_MS = 10_000;

/** A rollback sends the id of the deploy before, whose launches have been made. */
export async function handleDeploy(runtime: Runtime, event: DeployEvent): Promise<void> {
  const { RequestType, ResponseURL, StackId, RequestId, LogicalResourceId, ResourceProperties } = event;
  let outcome: { Status: string; Reason?: string } = { Status: "SUCCESS" };
  try {
    if (RequestType !== "Delete") await retried(runtime, () => fireStartTriggers(runtime, ResourceProperties.DeployId));
  } catch (error) {
    // The whole reply may take 4,096 bytes.
    outcome = { Status: "FAILED", Reason: `could not fire the start triggers: ${messageOf(error).slice(0, 500)}` };
  }
  const reply = { ...outcome, PhysicalResourceId: "start-triggers", StackId, RequestId, LogicalResourceId };
  await retried(runtime, () => send(ResponseURL, reply));
}

async function send(url: string, reply: object): Promise<void> {
  // Sent as bytes, which get no Content-Type: the URL is signed for none.
  const body = Buffer.from(JSON.stringify(reply));
  const response = await fetch(url, { method: "PUT", body, signal: AbortSignal.timeout(REPLY_MS) });
  if (!response.ok) throw new Error(`CloudFormation did not take the reply: status ${response.status}`);
}

async function retried({ clock }: Runtime, work: () => Promise<void>): Promise<void> {
  for (const pause of PAUSES_MS) {
    try {
      return await work();
    } catch {
      await clock.sleep(pause);
    }
  }
  return work();
}
