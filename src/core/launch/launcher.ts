import { launchContextOf } from "../engine/contexts.js";
import type { Runtime } from "../engine/runtime.js";
import { isRefusal, messageOf, RefusedError } from "../errors.js";
import { decodeValue } from "../json.js";
import type { Job } from "../model/job.js";
import { parseParams } from "../model/parse-params.js";
import { keys } from "../repository/keys.js";
import type { ExecutionRecord } from "../repository/records.js";
import { Repository } from "../repository/repository.js";
import { withSavedDefaults } from "../schedules/records.js";
import { checkChangedInputs, checkSameInputs, pinAgain } from "./changed-inputs.js";
import { findUnderFormerKey, withGainedDefaults } from "./changed-params.js";
import { identify, type InstanceIdentity } from "./identity.js";
import {
  abandonInstance,
  alreadyCompleted,
  alreadyRunning,
  findInstance,
  instanceOf,
  type Instance,
} from "./instances.js";
import { startExecution, storeNoop, type Launch } from "./new-execution.js";
import type { RestartOptions, StartOptions } from "../operations/operations.js";
import { currentExecution } from "./recovery.js";
import { repeatWarning } from "./repeated-writes.js";
import { isRunning } from "../operations/reports.js";
import { listRelease1Instances } from "./unfinished.js";
import { startCorrection } from "./correction/correct.js";
import { findRepeated } from "./correction/recognize.js";
import { stepsOf } from "../repository/step-reports.js";
import { startsOver } from "./correction/obstacles.js";

interface LaunchOptions extends StartOptions {
  /** Of the firing that launches the job, or launched its parent. It is part of the instance's identity. */
  readonly scheduledTime?: string;
}

/** Every launch of a job goes through here. Nothing is stored until its parameters have been checked. */
export class Launcher {
  private readonly repository: Repository;
  /** Of another instance, found on the way to this launch. */
  private warning: string | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly job: Job,
    /** The instance whose job step this launches for. */
    private readonly parent?: string,
  ) {
    this.repository = new Repository(runtime.store);
  }

  start(given: Readonly<Record<string, unknown>>, options: LaunchOptions): Promise<ExecutionRecord> {
    return this.withOwnCodes(
      async () => (await this.launchedBy(options.idempotencyKey)) ?? this.launch(given, options),
    );
  }

  restart(execution: ExecutionRecord, options: RestartOptions): Promise<ExecutionRecord> {
    return this.withOwnCodes(async () => {
      checkSkipLimit(options);
      await listRelease1Instances(this.repository, this.job.name);
      for (;;) {
        const instance = await instanceOf(this.runtime, execution);
        const duplicate = await this.launchedBy(options.idempotencyKey);
        if (duplicate) return duplicate;
        const last = instance.latest.value;
        await this.checkResumable(last);
        const inputs = await Promise.all(last.inputs.map((input) => pinAgain(this.runtime, last, input)));
        const launch = this.launchOf({ ...(await withGainedDefaults(this.job, last)), inputs }, options);
        const repeated = this.job.onChangedInput ? undefined : await findRepeated(launch, instance);
        if (!repeated) checkSameInputs(last, inputs);
        const started = await (repeated ? startCorrection(launch, repeated) : startExecution(launch, instance, last));
        if (started) return started;
      }
    });
  }

  /** The latest execution of the instance that a request with this key launched. */
  async latestFor(idempotencyKey: string): Promise<ExecutionRecord | undefined> {
    const first = await this.launchedBy(idempotencyKey);
    return first && first.status !== "COMPLETED" ? (await instanceOf(this.runtime, first)).latest.value : first;
  }

  async launchedBy(idempotencyKey: string | undefined): Promise<ExecutionRecord | undefined> {
    if (idempotencyKey === undefined) return undefined;
    const request = await this.repository.get(keys.request(this.job.name, idempotencyKey));
    return request && (await currentExecution(this.runtime, request.value.executionId)).value;
  }

  private async launch(given: Readonly<Record<string, unknown>>, options: LaunchOptions): Promise<ExecutionRecord> {
    const { runtime, job } = this;
    const chosen = await withSavedDefaults(this.repository, job, given);
    const params = await parseParams(job, chosen);
    checkSkipLimit(options);
    const identity = {
      ...(await identify(this.repository, runtime.storage(job.name), job, params, options.scheduledTime)),
      defaulted: Object.keys(params).filter((name) => chosen[name] === undefined && params[name] !== undefined),
    };
    await listRelease1Instances(this.repository, job.name);
    const isWanted = await this.passesFilter(identity);
    for (;;) {
      const instance = isWanted
        ? ((await findInstance(runtime, job.name, identity.instanceKey)) ??
          (await findUnderFormerKey(runtime, job, identity, options)))
        : undefined;
      // Looked up after the instance, so that a duplicate request that has just won is found here and not refused below.
      const duplicate = await this.launchedBy(options.idempotencyKey);
      if (duplicate) return duplicate;
      const launched = isWanted
        ? await this.tryLaunch(identity, instance, options)
        : await storeNoop(this.launchOf(identity, options));
      if (launched) return launched;
    }
  }

  /** Undefined means that the instance has changed, and must be looked at again. */
  private async tryLaunch(
    identity: InstanceIdentity,
    instance: Instance | undefined,
    options: StartOptions,
  ): Promise<ExecutionRecord | undefined> {
    const last = instance?.latest.value;
    const isUnfinished = last?.status === "FAILED" || last?.status === "STOPPED";
    if (isUnfinished && (options.startOver || (options.force && this.job.restartable === false))) {
      await abandonInstance(this.runtime, instance!);
      return undefined;
    }
    const isReplaced =
      last?.status === "ABANDONED" ? options.force || options.startOver : last?.status === "COMPLETED" && options.force;
    const resumed = isReplaced ? undefined : last;
    if (resumed) await this.checkResumable(resumed);
    const launch = this.launchOf(identity, options);
    // An instance that never came to a step has nothing to resume, and may itself be a correction of another.
    const own = resumed && (await stepsOf(this.repository, resumed.instanceId)).length > 0 ? instance : undefined;
    const onUnrelated = (other: ExecutionRecord): void => void (this.warning ??= unrelatedWarning(other));
    const repeated = this.job.onChangedInput === "startOver" ? undefined : await findRepeated(launch, own, onUnrelated);
    const other = repeated?.instance.latest.value;
    if (other && !isRunning(other.status) && (options.startOver || (await startsOver(launch, repeated)))) {
      if (options.startOver) this.warning = await repeatWarning(this.repository, other);
      await abandonInstance(this.runtime, repeated.instance);
      return undefined;
    }
    await checkChangedInputs(this.runtime, this.job, identity.inputs, options, other?.instanceKey);
    if (repeated) return startCorrection(launch, repeated, own ? undefined : instance);
    const instanceKey = last?.instanceKey ?? identity.instanceKey;
    const warning = isReplaced ? await repeatWarning(this.repository, last!) : this.warning;
    return startExecution({ ...launch, warning, identity: { ...identity, instanceKey } }, instance, resumed);
  }

  private async checkResumable(last: ExecutionRecord): Promise<void> {
    if (isRunning(last.status)) throw alreadyRunning(last);
    if (last.status !== "COMPLETED" && last.status !== "ABANDONED" && this.job.restartable !== false) return;
    const warning = await repeatWarning(this.repository, last).then((text) => (text ? `. ${text}` : ""));
    if (last.status === "COMPLETED") throw alreadyCompleted(last, warning);
    const why = last.status === "ABANDONED" ? "this instance was abandoned" : "it is not restartable";
    const message = `job "${last.job}" cannot resume execution ${last.id}: ${why}; run it with --force for a new instance${warning}`;
    throw new RefusedError("RESTART_REFUSED", message, { executionId: last.id });
  }

  private async passesFilter({ params }: InstanceIdentity): Promise<boolean> {
    try {
      return (
        (await this.job.launchIf?.(launchContextOf(this.runtime, this.job.name, "", decodeValue(params)))) ??
        !this.job.launchIf
      );
    } catch (cause) {
      throw new RefusedError("INITIALIZATION_FAILED", `job "${this.job.name}": launchIf threw: ${messageOf(cause)}`, {
        cause,
      });
    }
  }

  private launchOf(identity: InstanceIdentity, options: StartOptions): Launch {
    return { runtime: this.runtime, job: this.job, parent: this.parent, identity, options };
  }

  private async withOwnCodes(launch: () => Promise<ExecutionRecord>): Promise<ExecutionRecord> {
    try {
      return await launch();
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const { exitStatus, message, executionId, cause } = error;
      throw new RefusedError(exitStatus, message, { exitCode: this.job.exitCodes?.[exitStatus], executionId, cause });
    }
  }
}

function unrelatedWarning({ id }: ExecutionRecord): string {
  return (
    `execution ${id} left another file half loaded. This one does not repeat its records as far as can be told, so all ` +
    "of it is loaded. If it is that file corrected, the rows that were written then are now there twice"
  );
}

function checkSkipLimit({ skipLimit }: RestartOptions): void {
  if (skipLimit === undefined || (Number.isSafeInteger(skipLimit) && skipLimit >= 0)) return;
  throw new RefusedError("USAGE", `the skip limit is ${skipLimit}; use a whole number, 0 or more`);
}
