import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { SettingsLoader } from '#lib/settings';
import type { Identity } from './pki.js';
import { FILE_USERS, folderWith } from './sts.js';

export const MD = 'urn:oasis:names:tc:SAML:2.0:metadata';
export const DS = 'http://www.w3.org/2000/09/xmldsig#';
export const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#';
export const ACS = 'https://wiki.example.org/acs';

export const endpoint = (name: string, url: string, binding = 'HTTP-POST', more = '') =>
  `<${name} Binding="urn:oasis:names:tc:SAML:2.0:bindings:${binding}" Location="${url}" ${more}/>`;
export const consumer = (url = ACS, more = 'index="0"', binding?: string) =>
  endpoint('AssertionConsumerService', url, binding, more);
export const key = (use: string, { base64 }: { base64: string }, methods: string[] = []) =>
  `<KeyDescriptor use="${use}"><KeyInfo xmlns="${DS}"><X509Data><X509Certificate>${base64}</X509Certificate></X509Data></KeyInfo>${methods.map((uri) => `<EncryptionMethod Algorithm="${uri}"/>`).join('')}</KeyDescriptor>`;
export const role = (content = consumer(), attributes = '', name = 'SPSSODescriptor') =>
  `<${name} protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" ${attributes}>${content}</${name}>`;
export const entity = (id = 'urn:wiki', content = role(), attributes = '') =>
  `<EntityDescriptor xmlns="${MD}" entityID="${id}" ${attributes}>${content}</EntityDescriptor>`;
export const group = (content: string, attributes = '') =>
  `<EntitiesDescriptor xmlns="${MD}" ${attributes}>${content}</EntitiesDescriptor>`;

/** What xmlsec1 fills in. */
export function template({
  uri = '',
  c14n = EXCLUSIVE,
  transform = `<Transform Algorithm="${c14n}"/>`,
  method = 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  digest = 'http://www.w3.org/2001/04/xmlenc#sha256',
}: Record<string, string> = {}) {
  return `<Signature xmlns="${DS}"><SignedInfo><CanonicalizationMethod Algorithm="${c14n}"/><SignatureMethod Algorithm="${method}"/><Reference URI="${uri}"><Transforms><Transform Algorithm="${DS}enveloped-signature"/>${transform}</Transforms><DigestMethod Algorithm="${digest}"/><DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>`;
}

export function signed(xml: string, signer: Identity) {
  const cwd = folderWith({ 'in.xml': xml, 'signer.key': signer.key });
  const ids = ['EntitiesDescriptor', 'EntityDescriptor'].flatMap((name) => ['--id-attr:ID', `${MD}:${name}`]);
  const args = ['--sign', '--privkey-pem', 'signer.key', ...ids, 'in.xml'];
  return execFileSync('xmlsec1', args, { cwd, encoding: 'utf8', maxBuffer: 2 ** 28 });
}

/** A web site on loopback, for one test. `answer` is a document, a status, or a handler. */
export async function site(answer: string | number | RequestListener, tls?: Identity) {
  const listener: RequestListener = (request, response) => {
    self.requests.push(request);
    if (typeof self.answer === 'function') self.answer(request, response);
    else if (typeof self.answer === 'number') response.writeHead(self.answer).end();
    else response.end(self.answer);
  };
  const server = (tls ? createTlsServer({ key: tls.key, cert: tls.cert }, listener) : createServer(listener)) as Server;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}/metadata`;
  const self = { answer, url, requests: [] as Parameters<RequestListener>[0][] };
  return self;
}

/** Loads settings as a command does. Nothing calls their Keycloak. */
export async function load(settings: object, files: Record<string, unknown> = {}, folder?: string, isService = false) {
  const keycloak = { url: 'http://127.0.0.1:9', realm: 'staff', clientSecret: 'secret' };
  const all = { 'users.json': FILE_USERS, 'sts.yaml': { keycloak, usersFile: 'users.json', ...settings }, ...files };
  return SettingsLoader.load(join(folderWith(all, folder), 'sts.yaml'), isService);
}
