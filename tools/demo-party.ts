// The demo's relying party: it sends the browser to the STS, verifies the token, and shows its claims.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { DOMParser } from '@xmldom/xmldom';
import { SignedXml } from 'xml-crypto';

export const DEMO_REALM = 'urn:keycloak-sts:demo';

/** The assertion in a reply, as far as the STS's signature covers it. */
export async function verifiedAssertion(reply: string, stsUrl: string): Promise<string> {
  const [assertion] = /<saml:Assertion .*<\/saml:Assertion>/s.exec(reply) ?? [];
  if (!assertion) throw new Error(`The STS gave no token:\n${reply}`);
  const publicCert = await (await fetch(`${stsUrl}/signing.crt`)).text();
  const verifier = new SignedXml({ publicCert, idAttribute: 'AssertionID' });
  verifier.loadSignature(/<ds:Signature .*<\/ds:Signature>/s.exec(assertion)?.[0] ?? '');
  if (!verifier.checkSignature(assertion)) throw new Error("The token's signature does not verify.");
  return verifier.getSignedReferences().join('');
}

async function claimsIn(request: IncomingMessage, stsUrl: string): Promise<string> {
  const wresult = new URLSearchParams(await text(request)).get('wresult') ?? '';
  const token = new DOMParser().parseFromString(await verifiedAssertion(wresult, stsUrl), 'text/xml');
  const lines = [...token.getElementsByTagName('saml:Attribute')].map(
    (attribute) =>
      `${attribute.getAttribute('AttributeName')}: ${[...attribute.childNodes].map((value) => value.textContent).join(', ')}`,
  );
  return `Signed in by WS-Federation. The token's signature verifies.\n\n${lines.join('\n')}\n\nSign out: ${stsUrl}/adfs/ls/?wa=wsignout1.0\n`;
}

/** Returns its address. */
export async function startDemoParty(stsUrl: string): Promise<string> {
  const server = createServer(async (request, response) => {
    if (request.method === 'POST') {
      const page = await claimsIn(request, stsUrl).catch(({ message }: Error) => message);
      response
        .writeHead(200, { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' })
        .end(page);
    } else if (request.url === '/')
      response.writeHead(302, { location: `${stsUrl}/adfs/ls/?wa=wsignin1.0&wtrealm=${DEMO_REALM}` }).end();
    else response.writeHead(204).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://localhost:${(server.address() as AddressInfo).port}/`;
}
