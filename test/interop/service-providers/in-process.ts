import { randomUUID } from 'node:crypto';
import { createServer, type ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Site } from './sites.js';

export interface Visit {
  url: URL;
  /** The parameters of the query and the form. */
  fields: Record<string, string>;
  session: { name?: string; profile?: object };
  response: ServerResponse;
}

/** A web application with a session cookie, as Express has it: no SameSite. A page returns where the browser goes next. */
export function serve({ url: origin, port }: Site, pages: Record<string, (visit: Visit) => Promise<string | void>>) {
  const sessions = new Map<string, Visit['session']>();
  const server = createServer(async (request, response) => {
    const url = new URL(request.url!, origin);
    const fields = Object.fromEntries([...url.searchParams, ...new URLSearchParams(await text(request))]);
    const session = sessions.get(/\bsession=([\w-]+)/.exec(request.headers.cookie ?? '')?.[1] ?? '') ?? {};
    const wasSignedIn = session.name !== undefined;
    try {
      const location = await pages[url.pathname]?.({ url, fields, session, response });
      if (session.name && !wasSignedIn) {
        const id = randomUUID();
        sessions.set(id, session);
        response.setHeader('set-cookie', `session=${id}; Path=/; Secure; HttpOnly`);
      }
      if (location) response.writeHead(303, { location }).end();
      else if (!response.writableEnded) response.end(`user: ${session.name ?? 'nobody'}`);
    } catch (error) {
      response.writeHead(500).end(String(error));
    }
  }).listen(port, '127.0.0.1');
  return { output: '', stop: async () => (server.close().closeAllConnections(), 0) };
}
