import { setFlagsFromString } from "node:v8";

/**
 * Keeps a long load's memory near a short one's. The flags hold for the whole process, lanes' threads included, so
 * only processes that are chunkline's own set them.
 */
export function configureGarbageCollector(): void {
  // A chunk's records outlive one collection, from which V8 would conclude that all records live long.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // The default lets the heap grow to four times what is in use.
  setFlagsFromString("--heap-growing-percent=100");
}
