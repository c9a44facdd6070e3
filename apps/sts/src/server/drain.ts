import type { INestApplication } from '@nestjs/common';
import type { Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

// Closing a kept connection could cross a request on its way. So for a moment every reply says Connection: close.
const NOTICE_MILLISECONDS = 300;
const SWEEP_MILLISECONDS = 100;

/** Finishes the requests in flight, for at most `limitSeconds`, and closes the application. */
export async function drain(app: INestApplication, limitSeconds: number): Promise<void> {
  const server = app.getHttpServer() as Server;
  server.prependListener('request', (_, response) => response.setHeader('connection', 'close'));
  await sleep(NOTICE_MILLISECONDS);
  const sweeper = setInterval(() => server.closeIdleConnections(), SWEEP_MILLISECONDS);
  const deadline = setTimeout(() => server.closeAllConnections(), limitSeconds * 1000);
  await new Promise((resolve) => server.close(resolve));
  clearInterval(sweeper);
  clearTimeout(deadline);
  await app.close();
}
