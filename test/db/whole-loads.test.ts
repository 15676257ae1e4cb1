import { describe } from "vitest";
import { wholeLoadsContract } from "../sql/whole-loads/contract.js";
import { freshDatabase } from "./support/databases.js";

describe.each(["postgres", "mysql"] as const)("%s", (kind) => {
  const fresh = async () => ({ kind, ...(await freshDatabase(kind)) });
  wholeLoadsContract(fresh);
});
