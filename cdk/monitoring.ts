import { Duration, Stack } from "aws-cdk-lib";
import {
  Alarm,
  AlarmStatusWidget,
  ComparisonOperator,
  Dashboard,
  GraphWidget,
  LogQueryWidget,
  Metric,
  TreatMissingData,
  type IAlarmAction,
  type MetricOptions,
} from "aws-cdk-lib/aws-cloudwatch";
import type { ILogGroup } from "aws-cdk-lib/aws-logs";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import { Construct } from "constructs";
import { METRIC_NAMESPACE, type MetricName } from "../src/aws/monitor.js";

const PERIOD = Duration.minutes(5);

/** A dashboard is 24 units wide. */
const HALF = 12;

/** One job's metric, or with no job the whole stack's. */
export function metricOf(scope: Construct, metricName: MetricName, job?: string, options?: MetricOptions): Metric {
  return new Metric({
    namespace: METRIC_NAMESPACE,
    metricName,
    dimensionsMap: { Stack: Stack.of(scope).stackName, ...(job !== undefined && { Job: job }) },
    statistic: metricName === "JobDuration" ? "Maximum" : "Sum",
    period: PERIOD,
    ...options,
  }).attachTo(scope);
}

interface MonitoringProps {
  readonly jobs: readonly string[];
  readonly logGroup: ILogGroup;
  readonly deadLetterQueue: IQueue;
  readonly dashboard?: boolean;
}

/** A stack's alarms and dashboard. */
export class BatchMonitoring extends Construct {
  /** Goes off for five minutes or so when any job fails. */
  readonly failedJobsAlarm: Alarm;
  /** Stays on for as long as the dead-letter queue holds anything. */
  readonly deadLettersAlarm: Alarm;
  /** Absent if the `dashboard` prop was false. */
  readonly dashboard?: Dashboard;

  constructor(scope: Construct, props: MonitoringProps) {
    super(scope, "Monitoring");
    const { stackName } = Stack.of(this);
    const deadLetters = props.deadLetterQueue.metricApproximateNumberOfMessagesVisible({ period: PERIOD });
    this.failedJobsAlarm = this.alarmOnAny(
      "FailedJobs",
      this.metric("JobsFailed"),
      `A job failed. See: chunkline history --stack ${stackName}`,
    );
    this.deadLettersAlarm = this.alarmOnAny(
      "DeadLetters",
      deadLetters,
      `An event started no job, and waits in the dead-letter queue. See: chunkline refusals --stack ${stackName}`,
    );
    this.dashboard = props.dashboard === false ? undefined : this.createDashboard(props, deadLetters);
  }

  /** A metric over all of the stack's jobs. */
  metric(name: MetricName, options?: MetricOptions): Metric {
    return metricOf(this, name, undefined, options);
  }

  /** Adds to both alarms. */
  addAlarmAction(...actions: IAlarmAction[]): void {
    for (const alarm of [this.failedJobsAlarm, this.deadLettersAlarm]) alarm.addAlarmAction(...actions);
  }

  private alarmOnAny(id: string, metric: Metric, alarmDescription: string): Alarm {
    return new Alarm(this, id, {
      metric,
      alarmDescription,
      threshold: 1,
      comparisonOperator: ComparisonOperator.GREATER_THAN_OR_EQUAL_TO_THRESHOLD,
      evaluationPeriods: 1,
      treatMissingData: TreatMissingData.NOT_BREACHING,
    });
  }

  private createDashboard({ jobs, logGroup }: MonitoringProps, deadLetters: Metric): Dashboard {
    const graph = (title: string, left: Metric[]): GraphWidget => new GraphWidget({ title, left, width: HALF });
    const totals = (...names: MetricName[]): Metric[] => names.map((name) => this.metric(name));
    const byJob = (name: MetricName): Metric[] => jobs.map((job) => metricOf(this, name, job, { label: job }));
    const alarms = [this.failedJobsAlarm, this.deadLettersAlarm];
    const problems = new LogQueryWidget({
      title: "Latest warnings and errors",
      logGroupNames: [logGroup.logGroupName],
      queryLines: [
        "fields @timestamp, job, step, message, executionId",
        'filter level in ["WARN", "ERROR"]',
        "sort @timestamp desc",
        "limit 50",
      ],
      width: 2 * HALF,
    });
    return new Dashboard(this, "Dashboard", {
      defaultInterval: Duration.days(1),
      widgets: [
        [new AlarmStatusWidget({ title: "Alarms", alarms, width: 2 * HALF, height: 2 })],
        [
          graph("Executions", totals("JobsCompleted", "JobsFailed", "JobsStopped")),
          graph("Failures by job", byJob("JobsFailed")),
        ],
        [
          graph("Records", totals("RecordsRead", "RecordsWritten", "RecordsFiltered", "RecordsSkipped")),
          graph("Skipped records by job", byJob("RecordsSkipped")),
        ],
        [
          graph("Longest execution by job", byJob("JobDuration")),
          graph("Refused launches and dead letters", [this.metric("LaunchesRefused"), deadLetters]),
        ],
        [problems],
      ],
    });
  }
}
