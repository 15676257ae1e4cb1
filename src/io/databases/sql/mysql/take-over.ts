// A session that holds a partition takes a named lock for it and its epoch. The lock blocks nobody: it is a label by
// which a successor can find the session, with no privilege.
import { createHash } from "node:crypto";
import { isTransient } from "../../../../core/errors.js";
import type { Connection } from "./connection.js";

/** Each worker ends those before it, so few can be left. */
const EPOCHS_SEARCHED = 16;
const WAIT_SECONDS = 5;

const labels = new WeakMap<Connection, string>();

/**
 * Ends the sessions of earlier epochs, and one of this epoch that was cut off without the server's noticing. Never a
 * later one, so a worker that wakes late cannot end its successor.
 */
export async function takeOver(connection: Connection, partition: string, epoch: number): Promise<void> {
  // A name has at most 64 characters.
  const prefix = `chunkline ${createHash("sha256").update(partition).digest("hex").slice(0, 32)}`;
  const names = Array.from({ length: Math.min(epoch + 1, EPOCHS_SEARCHED) }, (_, back) => `${prefix} ${epoch - back}`);
  const owners = names.map((name, index) => `NULLIF(IS_USED_LOCK('${name}'), CONNECTION_ID()) AS h${index}`);
  for (const id of Object.values((await runIfAllowed(connection, `SELECT ${owners.join()}`)) ?? {})) {
    if (id !== null) await runIfAllowed(connection, `KILL ${Number(id)}`);
  }
  const [label, former] = [names[0]!, labels.get(connection)];
  if (label === former) return;
  const release = former ? `RELEASE_LOCK('${former}'), ` : "";
  await runIfAllowed(connection, `DO ${release}GET_LOCK('${label}', ${WAIT_SECONDS})`);
  labels.set(connection, label);
}

/** A session may be gone already, or another user's. It is then left to finish: the ledger shuts it out anyway. */
async function runIfAllowed(connection: Connection, sql: string): Promise<object | undefined> {
  try {
    return (await connection.run(sql)).rows[0];
  } catch (error) {
    if (isTransient(error)) throw error;
    return undefined;
  }
}
