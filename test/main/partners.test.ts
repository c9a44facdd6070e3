import { beforeAll, expect, test } from 'vitest';
import { SignedXml } from 'xml-crypto';
import { freePort } from '../../tools/servers/server-process.js';
import { addPartner, signIn } from '../support/broker.js';
import { PARTNER, partnerAssertion } from '../support/partner.js';
import { identity, type Identity } from '../support/pki.js';
import { createRealm, noKeycloak, user } from '../support/realm.js';
import * as r from '../support/requests.js';
import { CLAIMS, DENY, LOGIN, PERMIT } from '../support/rules.js';
import { C14N, DS, XENC } from '../support/secured.js';
import { startSts, type Sts } from '../support/sts.js';

const INCLUSIVE = 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315';

let sts: Sts;
let partner: Identity;
const assertion = (options = {}) => partnerAssertion(partner, { audience: sts.url, ...options });
const ask = (party: string, token: string, more = '') =>
  sts.soap(r.issue(r.appliesTo(party) + more, token), '/sts/saml');

beforeAll(async () => {
  partner = await identity('CN=partner');
  const files = {
    'partner.crt': partner.cert,
    'all.rules': 'c:[] => issue(claim = c);',
    'temps.rules': `=> ${PERMIT} c:[Type == "${CLAIMS}/name", Issuer == "${PARTNER}", Value == "CORP\\temp"] => ${DENY}`,
    'mail.rules': `c:[Type == "${CLAIMS}/emailaddress"] => issue(Type = "${CLAIMS}/nameidentifier", Value = c.Value);`,
  };
  sts = await startSts(
    {
      trust: { issuers: [{ name: PARTNER, certificates: ['partner.crt'], claimRules: 'all.rules' }] },
      directory: { domain: 'CORP' },
      relyingParties: [
        { audience: 'urn:no-temps', authorizationRules: 'temps.rules' },
        { audience: 'urn:email', nameId: { source: 'email' } },
        { audience: 'urn:rule', claimRules: 'mail.rules' },
        { audience: 'urn:all', claimRules: 'all.rules' },
        { audience: 'urn:upn', claims: ['upn'] },
        { audience: 'urn:plain' },
        { audience: 'urn:other' },
      ],
    },
    { files },
  );
});

test("a partner's copied claim names no user of ours", async () => {
  const stating = (claim: string) =>
    assertion({ edit: (xml: string) => xml.replace('/role', `/${claim}`).replace('sts-delegate', 'ann@example.org') });
  for (const party of ['urn:email', 'urn:rule', 'urn:all'])
    expect((await sts.logOf(await ask(party, stating('emailaddress')))).cause).toContain(
      "copied from a partner's token",
    );
  expect((await ask('urn:upn', stating('upn'))).claims).toEqual({});
  expect((await ask('urn:plain', stating('emailaddress'))).claims.emailaddress).toEqual(['ann@example.org']);
});

test("a deny by a copied name holds, also if the partner's domain is called like ours", async () => {
  const named = (name: string) =>
    ask(
      'urn:no-temps',
      assertion({ edit: (xml: string) => xml.replace('/role', '/name').replace('sts-delegate', name) }),
    );
  expect([(await named('CORP\\temp')).status, (await named('CORP\\pat')).status]).toEqual([500, 200]);
});

test.skipIf(noKeycloak)("a user of ours escapes no deny by linking a partner's account", async () => {
  const realm = await createRealm();
  await addPartner(realm, 'partner', [user('pat', { email: 'pat@partner.example' })]);
  await realm.admin('POST', `/users/${await realm.idOf('alice')}/federated-identity/partner`, {
    userId: 'a',
    userName: 'a',
  });
  const at = await startSts(
    {
      port: await freePort(),
      keycloak: realm.settings,
      directory: { domain: 'CORP' },
      trust: { issuers: [{ name: PARTNER, identityProvider: 'partner' }] },
      relyingParties: [{ audience: 'urn:a', replyUrls: ['https://app.example.org/'], authorizationRules: 'a.rules' }],
    },
    { files: { 'a.rules': `=> ${PERMIT} c:[${LOGIN}, Value == "CORP\\alice"] => ${DENY}` } },
  );
  expect([await signIn(at, 'urn:a', 'alice'), await signIn(at, 'urn:a', 'pat', { whr: 'partner' })]).toMatchObject([
    { cause: expect.stringContaining('may be denied by a.rules') },
    { subject: 'pat' },
  ]);
});

test('a ProxyRestriction is valid, and is honoured where a token is issued from it', async () => {
  const restricted = (count: number, audiences = '') =>
    assertion({ conditions: `<ProxyRestriction Count="${count}">${audiences}</ProxyRestriction>` });
  const forPlain = '<Audience>urn:plain</Audience>';
  expect((await sts.soap(r.validate(restricted(0)))).verdict).toBe('valid');
  const issued = await ask('urn:plain', restricted(1, forPlain));
  expect([issued.one('ProxyRestriction').getAttribute('Count'), issued.value('ProxyRestriction')]).toEqual([
    '0',
    'urn:plain',
  ]);
  const refused = [
    await ask('urn:plain', restricted(0)),
    await ask('urn:other', restricted(1, forPlain)),
    await ask('urn:plain', restricted(1), r.tokenType(r.JWT)),
    await sts.soap(
      r.issue(`${r.appliesTo('urn:plain')}<t:OnBehalfOf>${issued.token}</t:OnBehalfOf>`, r.login('gateway')),
    ),
  ];
  expect(refused.map(({ reason }) => reason)).toEqual(Array(4).fill(expect.stringContaining('ProxyRestriction')));
  const renewed = await sts.soap(r.renew(issued.token, '', r.login('gateway')));
  expect(renewed.one('ProxyRestriction').getAttribute('Count')).toBe('0');
});

test.each([
  [INCLUSIVE, [INCLUSIVE]],
  [INCLUSIVE, []],
  [C14N, [INCLUSIVE]],
])('an assertion under inclusive canonicalization is valid until it is changed (%#)', async (method, transforms) => {
  const signer = new SignedXml({
    privateKey: partner.key,
    canonicalizationAlgorithm: method,
    signatureAlgorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  });
  signer.addReference({
    xpath: '/*',
    transforms: [`${DS}enveloped-signature`, ...transforms],
    digestAlgorithm: `${XENC}sha256`,
  });
  const unsigned = assertion()
    .replace(/<ds:Signature .*<\/ds:Signature>/, '')
    .replace('<Assertion ', '$&xmlns:unused="urn:unused" ');
  signer.computeSignature(unsigned, { prefix: 'ds', location: { reference: '/*/*[1]', action: 'after' } });
  const token = signer.getSignedXml();
  expect((await ask('urn:plain', token)).subject).toBe(`${PARTNER}!alice`);
  for (const changed of [token.replace('>alice<', '>bob<'), token.replace('urn:unused', 'urn:changed')])
    expect((await sts.soap(r.validate(changed))).verdict).toBe('invalid');
});

test("our tokens for a partner's users end when the partner is removed", async () => {
  const { token } = await ask('urn:plain', assertion());
  expect((await sts.soap(r.validate(token))).verdict).toBe('valid');
  await sts.reload({ trust: {} });
  expect([
    (await sts.soap(r.validate(token))).verdict,
    (await sts.soap(r.renew(token, '', r.login('gateway')))).code,
  ]).toEqual(['invalid', 'wst:UnableToRenew']);
});
