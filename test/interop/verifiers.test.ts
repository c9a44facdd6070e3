import { spawnSync } from 'node:child_process';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startJava } from '../support/java.js';
import { filesOf, identity, type Identity } from '../support/pki.js';
import { createRealm, user } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import { ADFS13, appliesTo, claims, issue, login, SAML11, SAML2, tokenType } from '../support/requests.js';
import { folderWith, startSts, type Sts } from '../support/sts.js';

const ROLES = ['<b>R&D</b> "x" ]]>', 'Qualité ✓ 😀'];
const SURNAME = 'Line\r\nbreak\t<&> 😀';
const CIPHERS = ['aes128-gcm', 'aes256-gcm', 'aes128-cbc', 'aes256-cbc'];

let java: ReturnType<typeof startJava>;
let party: Identity;
const signers: Record<string, Sts> = {};

beforeAll(async () => {
  java = startJava('-XX:TieredStopAtLevel=1');
  party = await identity('CN=payroll');
  const realm = await createRealm({
    roles: ROLES,
    users: [user('zoë', { email: 'zoe@example.org', lastName: SURNAME, realmRoles: ROLES })],
  });
  // Keycloak would otherwise hold an account with such a name to be unfinished.
  await realm.admin('PUT', '/authentication/required-actions/VERIFY_PROFILE', {
    alias: 'VERIFY_PROFILE',
    enabled: false,
  });
  const relyingParties = [
    ...CIPHERS.map((cipher) => ({
      audience: `urn:${cipher}`,
      encrypt: true,
      certificate: 'party.crt',
      encryptionAlgorithm: cipher,
    })),
    { audiencePattern: '.*' },
  ];
  for (const algorithm of ['rsa', 'ecdsa']) {
    signers[algorithm] = await startSts(
      { keycloak: realm.settings, signing: { algorithm }, relyingParties },
      { files: filesOf('party', party) },
    );
  }
});
afterAll(() => java.stop());

function xmlsec(args: string[], files: object) {
  return spawnSync('xmlsec1', [...args, 'in.xml'], { cwd: folderWith({ ...files }), encoding: 'utf8' });
}

// From 1.3 on, xmlsec1 uses a key that the document does not name only when told to.
const LAX = spawnSync('xmlsec1', ['--help-all'], { encoding: 'utf8' }).stdout.includes('--lax-key-search')
  ? ['--lax-key-search']
  : [];

function xmlsecVerifies(xml: string, certificate: string) {
  const ids = ['--id-attr:ID', 'Assertion', '--id-attr:AssertionID', 'Assertion', '--id-attr:ID', 'EntityDescriptor'];
  const args = ['--verify', ...LAX, '--enabled-key-data', 'key-name', '--pubkey-cert-pem', 'sts.crt', ...ids];
  return xmlsec(args, { 'in.xml': xml, 'sts.crt': certificate }).status === 0;
}

describe.each(['rsa', 'ecdsa'])('signed with %s', (algorithm) => {
  test.each([SAML2, SAML11].flatMap((type) => ['/sts', ADFS13].map((path) => [type, path])))(
    '%s from %s, with markup, accents and emoji, is valid by the schema and verifies in the JDK and xmlsec1',
    async (type, path) => {
      const sts = signers[algorithm];
      const reply = await sts.soap(
        issue(tokenType(type) + appliesTo('urn:a&b<c>') + claims('role', 'surname'), login('zoë')),
        path,
      );
      expect(new Xml(reply.token)).toMatchObject({
        subject: 'zoë',
        audiences: ['urn:a&b<c>'],
        claims: { role: ROLES, surname: [SURNAME.replace('\r\n', '\n')] },
      });
      expect(await java.call('verify', { xml: reply.token, certificate: sts.certificate })).toEqual({
        verified: 'true',
      });
      expect([reply.token, reply.text].map((xml) => xmlsecVerifies(xml, sts.certificate))).toEqual([true, true]);

      const changed = reply.token.replace('zoë', 'zoe');
      expect(await java.call('verify', { xml: changed, certificate: sts.certificate })).toEqual({ verified: 'false' });
      expect([xmlsecVerifies(changed, sts.certificate), xmlsecVerifies(reply.token, party.cert)]).toEqual([
        false,
        false,
      ]);
    },
  );

  test('the federation metadata verifies in the JDK and xmlsec1', async () => {
    const { certificate, call } = signers[algorithm];
    const { text } = await call('/FederationMetadata/2007-06/FederationMetadata.xml');
    expect(await java.call('verify', { xml: text, certificate })).toEqual({ verified: 'true' });
    expect(xmlsecVerifies(text, certificate)).toBe(true);
  });
});

test.each([SAML2, SAML11].flatMap((type) => CIPHERS.map((cipher) => [type, cipher])))(
  'xmlsec1 decrypts and verifies %s under %s',
  async (type, cipher) => {
    const sts = signers.rsa;
    const { token } = await sts.soap(issue(tokenType(type) + appliesTo(`urn:${cipher}`)));
    expect(token).toContain(cipher);
    expect(token).not.toContain('alice');
    const { stdout, stderr } = xmlsec(['--decrypt', ...LAX, '--privkey-pem', 'party.key'], {
      'in.xml': token,
      'party.key': party.key,
    });
    expect(stdout, stderr).toContain('>alice<');
    expect(xmlsecVerifies(stdout, sts.certificate)).toBe(true);
  },
);
