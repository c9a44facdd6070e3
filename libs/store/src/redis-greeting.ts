import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import type { Redis } from 'ioredis';

const WAIT_MILLISECONDS = 500;

/**
 * In protected mode, or with too many clients, Redis says why and hangs up at once. ioredis drops those words, and
 * reports a broken connection. So this connects, and only listens.
 */
export async function refusalOf({ options: { host, port = 6379, tls } }: Redis): Promise<string | undefined> {
  const socket = (tls ? connectTls({ ...(tls as ConnectionOptions), host, port }) : connect({ host, port })).on(
    'error',
    () => undefined,
  );
  try {
    const [words] = (await once(socket, 'data', { signal: AbortSignal.timeout(WAIT_MILLISECONDS) })) as [Buffer];
    const sentence = /^-([ -~]{1,200}?)(?:\. |\r)/.exec(words.toString())?.[1];
    return sentence && `Redis refuses the connection: ${sentence}`;
  } catch {
    return undefined;
  } finally {
    socket.destroy();
  }
}
