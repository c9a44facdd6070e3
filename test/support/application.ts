import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { logoutResponse, messageAt, responseIn } from './saml-sso.js';
import { Xml } from './reply.js';

/**
 * A web application with its session in a cookie, whose sign-out can be made to fail. It checks no token.
 * Chromium takes each name below .localhost for a site of its own.
 */
export async function startApplication(host: string, fault?: 'silent' | 'refuses' | 'needs its cookie') {
  const users = new Map<string, string>();
  const server = createServer(async (request, response) => {
    const url = new URL(request.url!, application.url);
    const fields = Object.fromEntries(new URLSearchParams(await text(request)));
    const cookie = new RegExp(`app${port}=([\\w-]+)`).exec(request.headers.cookie ?? '')?.[1] ?? '';
    if (request.method === 'POST') {
      const id = randomUUID();
      users.set(id, (fields.wresult ? new Xml(fields.wresult) : responseIn({ fields })).subject!);
      return response.writeHead(303, { 'set-cookie': `app${port}=${id}; Path=/; SameSite=Lax`, location: '/' }).end();
    }
    if (url.searchParams.has('SAMLRequest')) {
      if (fault === 'silent' || (fault === 'needs its cookie' && !users.has(cookie)))
        return response.writeHead(500).end();
      if (fault !== 'refuses') users.delete(cookie);
      const answer = logoutResponse(
        application.url,
        messageAt(url.href).id,
        fault === 'refuses' ? 'Responder' : 'Success',
      );
      return response.writeHead(302, { location: `${application.stsUrl}/adfs/ls/?${answer}` }).end();
    }
    if (url.searchParams.get('wa') === 'wsignoutcleanup1.0') users.delete(cookie);
    response.setHeader('content-type', 'text/plain').end(`user: ${users.get(cookie) ?? 'nobody'}`);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as any;
  const application = {
    url: `http://${host}:${port}`,
    stsUrl: '',
    users,
    stop: () => server.close().closeAllConnections(),
  };
  return application;
}
