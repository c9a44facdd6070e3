import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { request as forward } from 'node:http';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { freePort } from '../../../tools/servers/server-process.js';
import { http } from '../../support/http.js';
import { serverIdentity } from '../../support/pki.js';

export interface Site {
  /** Its origin in the browser. */
  url: string;
  /** The loopback port on which its server listens, without TLS. */
  port: number;
}

const forwarded = (host: string) => ({ host, 'x-forwarded-proto': 'https' });

/** Asks a site's server directly, with the headers that the proxy would add. */
export const ask = ({ url, port }: Site, path: string) =>
  http(`http://127.0.0.1:${port}${path}`, { headers: forwarded(new URL(url).host) });

/** A reverse proxy that gives each server an https host name, because cookies follow the site and ignore the port. */
export async function startSites() {
  const { key, cert, parsed } = await serverIdentity();
  const ports = new Map<string, number>();
  const proxy = createServer({ key, cert }, (request, response) => {
    const { method, url: path, headers } = request;
    const port = ports.get(headers.host!);
    if (!port) return response.writeHead(404).end();
    const options = { host: '127.0.0.1', port, method, path, agent: false };
    request.pipe(
      forward({ ...options, headers: { ...headers, ...forwarded(headers.host!) } }, (reply) =>
        reply.pipe(response.writeHead(reply.statusCode!, reply.rawHeaders)),
      ).on('error', () => response.destroy()),
    );
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const pin = createHash('sha256').update(Buffer.from(parsed.publicKey.rawData)).digest('base64');
  return {
    chromiumArguments: [
      `--host-resolver-rules=MAP *.test 127.0.0.1:${(proxy.address() as AddressInfo).port}, MAP * ~NOTFOUND`,
      `--ignore-certificate-errors-spki-list=${pin}`,
      '--no-proxy-server',
    ],
    async add(host: string, port?: number): Promise<Site> {
      ports.set(host, port ?? (await freePort()));
      return { url: `https://${host}`, port: ports.get(host)! };
    },
    stop: () => proxy.close().closeAllConnections(),
  };
}
