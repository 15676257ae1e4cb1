// Each chunk's transaction holds a shared advisory lock on (partition, epoch). It blocks nobody; it is a label that
// anyone may read in pg_locks, that costs no round trip, and that holds behind a pooler, where a process id does not.
import { createHash } from "node:crypto";
import type { PostgresConnection } from "./connection.js";

// Only earlier epochs, so that a worker that wakes late cannot end its successor. A session that this user may not
// end is left to finish: the ledger shuts it out all the same.
const END_EARLIER = `
  SELECT pg_terminate_backend(pid) FROM pg_locks l JOIN pg_stat_activity a USING (pid) JOIN pg_roles r ON r.oid = a.usesysid
  WHERE locktype = 'advisory' AND objsubid = 2 AND classid = $1 AND objid < $2
    AND a.datname = current_database() AND pid <> pg_backend_pid()
    AND (pg_has_role(r.oid, 'USAGE') OR NOT r.rolsuper AND pg_has_role('pg_signal_backend', 'USAGE'))`;

/** 31 bits. Two partitions that share them could cost each other a retry, and nothing more. */
const lockKey = (partition: string): number => createHash("sha256").update(partition).digest().readUInt32BE() >>> 1;

/** The statement that labels a transaction as this holder's. */
export function labelStatement(partition: string, epoch: number): string {
  return `SELECT pg_advisory_xact_lock_shared(${lockKey(partition)}, ${epoch})`;
}

export async function endEarlierHolders(
  connection: PostgresConnection,
  partition: string,
  epoch: number,
): Promise<void> {
  await connection.query(END_EARLIER, [lockKey(partition), epoch]);
}
