import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { tableVariable } from "../src/io/databases/dynamodb/table-variable.js";
import { allow } from "./grants.js";
import type { JobTable } from "./settings.js";

const ACCESSES: readonly string[] = ["read", "write", "readWrite"];

/** Tells a worker its tables' real names, and allows the calls that the DynamoDB reader and writer make. */
export function giveTables(job: string, worker: LambdaFunction, tables: Readonly<Record<string, JobTable>>): void {
  const names = new Map<string, string>();
  for (const [name, { table, access }] of Object.entries(tables)) {
    if (!ACCESSES.includes(access)) {
      throw new Error(`job "${job}": table "${name}": access is "${access}"; use "read", "write" or "readWrite"`);
    }
    const variable = tableVariable(name);
    if (names.has(variable)) {
      throw new Error(
        `job "${job}": tables "${names.get(variable)}" and "${name}" would both be ${variable}; rename one`,
      );
    }
    names.set(variable, name);
    worker.addEnvironment(variable, table.tableName);

    const arn = table.tableArn;
    allow(worker, ["dynamodb:DescribeTable"], [arn]);
    if (access !== "write") allow(worker, ["dynamodb:Query", "dynamodb:Scan"], [arn, `${arn}/index/*`]);
    if (access !== "read") allow(worker, ["dynamodb:BatchWriteItem"], [arn]);
    table.encryptionKey?.grantDecrypt(worker);
  }
}
