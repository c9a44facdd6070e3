import { execFileSync } from 'node:child_process';
import { createHmac, hash } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { filesOf, identity, serverIdentity, TLS, type Identity } from '../support/pki.js';
import { envelope, SOAP12, T05 } from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';

const PEER = 'http://schemas.microsoft.com/net/2006/05/peer';
let server: Identity;
let node: Identity;
let sts: Sts;

beforeAll(async () => {
  [server, node] = await Promise.all([serverIdentity(), identity('CN=node')]);
  sts = await startSts({ tls: TLS, peerChannel: { password: ' mesh-pässword ' } }, { files: filesOf('tls', server) });
});

/** OpenSSL writes the CryptoAPI blob here. */
function authenticator(owner: Identity, password = 'mesh-pässword') {
  const key = Buffer.from(password, 'utf16le');
  const blob = execFileSync('openssl', ['rsa', '-pubout', '-outform', 'MSBLOB'], { input: owner.key, stdio: 'pipe' });
  return createHmac('sha256', key)
    .update(Buffer.concat([hash('sha256', key, 'buffer'), blob]))
    .digest('base64');
}

function handshake(value: string) {
  const token = `<p:PeerHashToken xmlns:p="${PEER}"><p:Authenticator>\n ${value}\n</p:Authenticator></p:PeerHashToken>`;
  const content = `<TokenType> ${PEER}/peerhashtoken </TokenType><RequestType>${T05}/Validate</RequestType><RequestedSecurityToken>${token}</RequestedSecurityToken>`;
  const headers = '<a:Action s:mustUnderstand="1">RequestSecurityToken</a:Action><a:MessageID>urn:1</a:MessageID>';
  return envelope(`<RequestSecurityToken xmlns="${T05}">${content}</RequestSecurityToken>`, '', {
    soap: SOAP12,
    headers,
  });
}

test('two nodes prove the mesh password to each other', async () => {
  const reply = await sts.soap(handshake(authenticator(node)), '/sts/peer', { key: node.key, cert: node.cert });
  expect(['Action', 'RelatesTo', 'Code', 'Authenticator'].map((name) => reply.value(name))).toEqual([
    'RequestSecurityTokenResponse',
    'urn:1',
    `${T05}/status/valid`,
    authenticator(server),
  ]);
  expect(reply.childNames('RequestSecurityTokenResponse')).toEqual(['TokenType', 'Status', 'RequestedSecurityToken']);
});

test.each<[string, () => string, boolean]>([
  ['a wrong password', () => handshake(authenticator(node, 'wrong')), true],
  ["another node's authenticator", () => handshake(authenticator(server)), true],
  ['no certificate', () => handshake(authenticator(node)), false],
  ['broken XML', () => '<a', true],
])('%s closes the connection without a reply', async (_, body, showsCertificate) => {
  await expect(
    sts.call('/sts/peer', { body: body(), ...(showsCertificate && { key: node.key, cert: node.cert }) }),
  ).rejects.toThrow('socket hang up');
});

test('it is off unless it is set', async () => {
  expect((await (await startSts()).call('/sts/peer', { body: handshake('') })).status).toBe(404);
});
