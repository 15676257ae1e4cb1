import type { Runtime } from "../engine/runtime.js";

/** Filled when `sqlWriter` is loaded, so that a function whose job does not use it bundles no SQL driver. */
export const bundledSql: { forgetRun?: Runtime["forgetRun"] } = {};
