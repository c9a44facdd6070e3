import { once } from 'node:events';
import { createServer, request as forward, type ServerResponse } from 'node:http';
import { onTestFinished } from 'vitest';
import { KEYCLOAK_URL } from './realm.js';

/** Stands before the real Keycloak, to count calls and to inject a fault. `fault` returns true if it takes the request. */
export async function faultProxy(port = 0) {
  const target = new URL(KEYCLOAK_URL);
  const proxy = {
    url: '',
    calls: [] as string[],
    fault: undefined as ((path: string, response: ServerResponse) => unknown) | undefined,
  };
  const server = createServer(async (request, response) => {
    proxy.calls.push(request.url!);
    if (await proxy.fault?.(request.url!, response)) return;
    const options = {
      host: target.hostname,
      port: target.port,
      method: request.method,
      path: request.url,
      headers: request.headers,
    };
    request.pipe(
      forward(options, (answer) => answer.pipe(response.writeHead(answer.statusCode!, answer.headers))).on(
        'error',
        () => response.destroy(),
      ),
    );
  }).listen(port, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  proxy.url = `http://127.0.0.1:${(server.address() as any).port}${target.pathname}`;
  return proxy;
}
