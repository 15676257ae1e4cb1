import type { Client } from "pg";
import { FatalError } from "../../../../core/errors.js";
import { CONNECT_TIMEOUT_MS, KEEP_ALIVE_MS, openingError } from "../server-session.js";
import type { Server } from "../server-url.js";
import { PostgresConnection } from "./connection.js";
import { classify } from "./errors.js";
import { exactTypes } from "./read-values.js";

/** Values are read and placeholders found by these. */
const FIXED_SETTINGS: Readonly<Record<string, string>> = {
  datestyle: "ISO, MDY",
  bytea_output: "hex",
  extra_float_digits: "1",
  standard_conforming_strings: "on",
  client_encoding: "UTF8",
};

// Only what differs, since a change pins a connection of RDS Proxy.
const APPLY = `SELECT set_config(name, value, false) FROM unnest($1::text[], $2::text[]) AS wanted(name, value)
  WHERE current_setting(name, true) IS DISTINCT FROM value`;
// Otherwise a crash of the server could undo a chunk that the repository counts.
const MAKE_DURABLE =
  "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

export async function openConnection(ClientClass: typeof Client, server: Server): Promise<PostgresConnection> {
  const { place, tls, settings, host, port, user, password, database } = server;
  const wanted = settingsFor(settings, place);
  const client = new ClientClass({
    ...{ host, port, user, password, database },
    ssl: tls ?? false,
    types: exactTypes,
    fallback_application_name: "chunkline",
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
  });
  const connection = new PostgresConnection(client, place);
  try {
    await client.connect();
    await connection.query(APPLY, [[...wanted.keys()], [...wanted.values()]]);
    await connection.query(MAKE_DURABLE);
    return connection;
  } catch (cause) {
    client.connection.stream.destroy();
    throw openingError(classify(cause, place), place, cause);
  }
}

function settingsFor(settings: Server["settings"], place: string): Map<string, string> {
  const wanted = new Map(Object.entries({ timezone: "UTC", ...FIXED_SETTINGS }));
  for (const [name, value] of Object.entries(settings)) {
    if (Object.hasOwn(FIXED_SETTINGS, name.toLowerCase())) {
      throw new FatalError(
        `${place}: chunkline reads values by ${name}, so it is fixed; remove set.${name} from the URL`,
      );
    }
    wanted.set(name.toLowerCase(), value);
  }
  return wanted;
}
