import type { Server, Socket } from 'node:net';
import type { AuditLog } from '#lib/trust';

const PAUSE_MILLISECONDS = 60_000;
// A client that just hangs up is no event. Load balancers check a port that way.
const HANG_UPS = ['ECONNRESET', 'EPIPE', 'HPE_INVALID_EOF_STATE'];

/** Logs the connections that never became a request. Anybody can cause them, so each kind gets one line a minute. */
export function logRefusedConnections(server: Server, log: AuditLog): void {
  const kinds = new Map<string, { quietUntil: number; unreported: number }>();
  const note = (kind: string, address: string = 'an unknown address'): void => {
    const { quietUntil = 0, unreported = 0 } = kinds.get(kind) ?? {};
    if (performance.now() < quietUntil) return void kinds.set(kind, { quietUntil, unreported: unreported + 1 });
    kinds.set(kind, { quietUntil: performance.now() + PAUSE_MILLISECONDS, unreported: 0 });
    log.warn(
      `A connection from ${address} was refused: ${kind}.${unreported > 0 ? ` So were ${unreported} more since the last such line.` : ''}`,
    );
  };
  const noteError =
    (what: string) =>
    ({ code = 'unknown' }: NodeJS.ErrnoException, socket: Socket): void => {
      const kind =
        code === 'ERR_HTTP_REQUEST_TIMEOUT'
          ? 'its request came too slowly (limits.requestSeconds)'
          : `${what} (${code})`;
      if (!HANG_UPS.includes(code)) note(kind, socket.remoteAddress);
    };
  server.on('drop', (from?: { remoteAddress?: string }) =>
    note('too many are open (limits.connections)', from?.remoteAddress),
  );
  server.prependListener('clientError', noteError('its HTTP or TLS is not valid'));
}
