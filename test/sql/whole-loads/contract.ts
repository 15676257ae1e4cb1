// Atomic loads, as every database must do them.
import { describe } from "vitest";
import type { Database } from "./harness.js";
import { launches } from "./launches.js";
import { modes } from "./modes.js";
import { relatedTables } from "./related-tables.js";
import { dyingWorkers } from "./dying-workers.js";

/** `fresh` gives an empty database for the running test. */
export function wholeLoadsContract(fresh: () => Promise<Database>) {
  describe("modes", () => modes(fresh));
  describe("related tables", () => relatedTables(fresh));
  describe("dying workers", () => dyingWorkers(fresh));
  describe("launches", () => launches(fresh));
}
