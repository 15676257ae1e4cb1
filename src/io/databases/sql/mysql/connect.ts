import { once } from "node:events";
import { connect as connectSocket, type Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type * as Mysql from "mysql2";
import { FatalError, isBadRecord } from "../../../../core/errors.js";
import { askForBulk } from "./bulk-command.js";
import { Connection, MAX_PREPARED_STATEMENTS } from "./connection.js";
import { classify, type Failure } from "./errors.js";
import { prepareSession } from "./prepare-session.js";
import { EXACT_READING } from "./read-values.js";
import type { Server } from "../server-url.js";

const CONNECT_TIMEOUT_MS = 15_000;
const KEEP_ALIVE_MS = 30_000;

/** mysql2 never sees the URL, so nothing in it can turn on one of mysql2's options. */
export async function openConnection(mysql: typeof Mysql, server: Server): Promise<Connection> {
  const { place, host, port, user, password, database } = server;
  const socket = openSocket(host, port);
  let client, hasBulk;
  try {
    const opening = mysql.createConnection({
      ...{ host, port, user, password, database },
      ...EXACT_READING,
      stream: socket,
      ssl: server.tls && sslOptions(server.tls),
      flags: ["-LOCAL_FILES"],
      connectTimeout: CONNECT_TIMEOUT_MS,
      maxPreparedStatements: MAX_PREPARED_STATEMENTS,
      trace: false,
    });
    hasBulk = askForBulk(opening);
    await once(opening, "connect");
    client = opening.promise();
  } catch (failure) {
    socket.destroy();
    throw classify(failure as Failure, place);
  }
  const connection = new Connection(mysql, client, socket, place);
  try {
    await prepareSession(connection, server.settings, hasBulk());
    return connection;
  } catch (cause) {
    connection.destroy();
    throw isBadRecord(cause)
      ? new FatalError(`${place}: ${cause.message}; fix the connection's URL`, { cause })
      : cause;
  }
}

/** mysql2 takes no function to check a name with, only whether to check. */
function sslOptions({ ca, cert, key, rejectUnauthorized, checkServerIdentity }: ConnectionOptions): Mysql.SslOptions {
  return { ca, cert, key, rejectUnauthorized, verifyIdentity: checkServerIdentity === undefined } as Mysql.SslOptions;
}

function openSocket(host: string, port: number): Socket {
  const socket = connectSocket({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS });
  // mysql2 tells TLS no host that is an IP address, and Node would then check the certificate against "localhost".
  return Object.assign(socket, { _host: host });
}
