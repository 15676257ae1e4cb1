import { workspace } from "../support/workspace.js";
import { pricesContract } from "./prices-contract.js";

pricesContract(() => `sqlite:${workspace().path("test.db")}`);
