// The building blocks of a definition, in Amazon States Language with JSONPath.
import type { Json } from "../src/core/json.js";

export type State = Readonly<Record<string, Json | undefined>>;
export type States = Readonly<Record<string, State>>;

export interface WorkerTarget {
  readonly functionArn: string;
  /** Such as `aws`. */
  readonly partition: string;
  /** The function's own timeout. */
  readonly timeoutSeconds: number;
}

const BACKOFF = { IntervalSeconds: 1, BackoffRate: 2, MaxDelaySeconds: 60, JitterStrategy: "FULL" };

// A step's failure is a return value, so every error here is the platform's, and every operation is safe to repeat.
const RETRY = [
  {
    // Lambda's own errors, which can last as long as other jobs' invocations do: about half an hour of tries.
    ErrorEquals: [
      "Lambda.TooManyRequestsException",
      "Lambda.ServiceException",
      "Lambda.AWSLambdaException",
      "Lambda.SdkClientException",
      "Lambda.ClientExecutionTimeoutException",
      // A function in a VPC loses its network interface after idle weeks, and takes minutes to get another.
      "Lambda.ResourceNotReadyException",
      "Lambda.ResourceConflictException",
      "Lambda.ENINotReadyException",
      "Lambda.EC2ThrottledException",
    ],
    MaxAttempts: 60,
    ...BACKOFF,
  },
  // Crashes and timeouts. The engine gives up on work that killed three workers running, and needs a fourth to say so.
  { ErrorEquals: ["States.ALL"], MaxAttempts: 6, ...BACKOFF },
];

export function catchTo(next: string): Json {
  // States.ALL does not cover States.DataLimitExceeded.
  return ["States.DataLimitExceeded", "States.ALL"].map((error) => ({
    ErrorEquals: [error],
    ResultPath: "$.lost",
    Next: next,
  }));
}

/** Calls the worker, whose reply is the new state. */
export function callWorker(worker: WorkerTarget, request: State, next: string, onLost: string): State {
  return {
    Type: "Task",
    Resource: `arn:${worker.partition}:states:::lambda:invoke`,
    Parameters: {
      FunctionName: worker.functionArn,
      Payload: { ...request, "state.$": "$", "retries.$": "$$.State.RetryCount" },
    },
    OutputPath: "$.Payload",
    TimeoutSeconds: worker.timeoutSeconds + 60,
    Retry: RETRY,
    Catch: catchTo(onLost),
    Next: next,
  };
}

export function choose(choices: readonly State[], otherwise: string): State {
  return { Type: "Choice", Choices: choices, Default: otherwise };
}

export function whenNext(directive: string, next: string): State {
  return { Variable: "$.next", StringEquals: directive, Next: next };
}

export function whenStep(step: string): State {
  return {
    And: [
      { Variable: "$.next", StringEquals: "step" },
      { Variable: "$.step", StringEquals: step },
    ],
    Next: step,
  };
}

export function waitThen(next: string): State {
  return { Type: "Wait", SecondsPath: "$.seconds", Next: next };
}

export function endWith(result: State): State {
  return { Type: "Pass", Parameters: result, End: true };
}
