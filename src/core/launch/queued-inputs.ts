// An input file may be replaced while its launch waits in the queue.
import type { Runtime } from "../engine/runtime.js";
import { InputChangedError, isTransient, messageOf, PlatformError } from "../errors.js";
import type { ExecutionRecord, PinnedInput } from "../repository/records.js";

/**
 * The execution's inputs, with a fresh copy of the same content pinned in the old one's place. Throws
 * `InputChangedError` for other content, which a task would read as if it were what was launched.
 */
export async function checkQueuedInputs(runtime: Runtime, { job, inputs }: ExecutionRecord): Promise<PinnedInput[]> {
  const storage = runtime.storage(job);
  const checked: PinnedInput[] = [];
  try {
    for (const { file: before, checksum } of inputs) {
      // A file that is gone keeps its pin, as on a restart.
      const file = (await storage.stat(before.location)) ?? before;
      if (file.version !== before.version && (await storage.checksum(file)) !== checksum) throw replaced(file.location);
      checked.push({ file, checksum });
    }
  } catch (cause) {
    throw isTransient(cause) ? new PlatformError(messageOf(cause), { cause }) : cause;
  }
  return checked;
}

function replaced(location: string): InputChangedError {
  const error = new InputChangedError(location);
  error.message =
    `${location} was replaced while this launch was queued, and nothing of the new content was read; ` +
    "launch the job on the new content, or put the original back and run again";
  return error;
}
