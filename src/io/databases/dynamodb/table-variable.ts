import { connectionVariable } from "../../../core/model/config.js";

/** The variable that holds the real name of a table that a job knows as `name`. */
export function tableVariable(name: string): string {
  return connectionVariable(name).replace("_CONNECTION_", "_TABLE_");
}
