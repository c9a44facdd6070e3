import type { Server as HttpServer } from 'node:http';
import { Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Auditor } from '#lib/http';

// Time for a load balancer to see that the instance is not ready.
const NOTICE_MILLISECONDS = 300;
const QUIET_MILLISECONDS = 50;
const MAX_QUIET_WAITS = 20;
// Time for the other workers to stop listening too.
const SETTLE_MILLISECONDS = 200;
// Closing a kept connection could cross a request on its way, so busy clients first get Connection: close.
const IDLE_MILLISECONDS = 500;
const SWEEP_MILLISECONDS = 100;

/** Closing a listener resets the connections that it has not yet accepted. So it waits for a moment in which none arrives. */
async function untilQuiet(server: HttpServer): Promise<void> {
  let isBusy = true;
  server.on('connection', () => (isBusy = true));
  for (let waits = 0; waits < MAX_QUIET_WAITS; waits++) {
    if (!isBusy) return;
    isBusy = false;
    await sleep(QUIET_MILLISECONDS);
  }
}

/** Stops listening, and finishes the requests that were sent, for at most `limitSeconds`. */
export async function drain(server: HttpServer, auditor: Auditor, limitSeconds: number): Promise<void> {
  const { batcher } = auditor;
  await sleep(NOTICE_MILLISECONDS);
  // A client that waits for its reply opens no new connection.
  batcher.pause();
  auditor.closesConnections = true;
  server.prependListener('request', (_, response) => response.setHeader('connection', 'close'));
  await untilQuiet(server);
  // An HTTP server's own close would end the idle connections at once.
  const closed = new Promise((resolve) => Server.prototype.close.call(server, resolve));
  await sleep(SETTLE_MILLISECONDS);
  batcher.resume();
  const deadline = setTimeout(() => server.closeAllConnections(), limitSeconds * 1000);
  await Promise.race([closed, sleep(IDLE_MILLISECONDS, undefined, { ref: false })]);
  const sweeper = setInterval(() => server.closeIdleConnections(), SWEEP_MILLISECONDS);
  await closed;
  clearInterval(sweeper);
  clearTimeout(deadline);
}
