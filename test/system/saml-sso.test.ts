import { sign } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { identity, type Identity } from '../support/pki.js';
import type { Realm } from '../support/realm.js';
import { verifies } from '../support/reply.js';
import * as r from '../support/requests.js';
import { CLAIMS } from '../support/rules.js';
import { redirectQuery, responseIn, samlRequest } from '../support/saml-sso.js';
import * as s from '../support/secured.js';
import { realmForBrowsers, Visitor } from '../support/sign-in.js';
import { startSts, type Sts } from '../support/sts.js';

const ACS = 'https://wiki.example.org/acs';
const CLASSES = 'urn:oasis:names:tc:SAML:2.0:ac:classes';
const SEVERAL = 'http://schemas.microsoft.com/claims/multipleauthn';
const SHA256 = 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256';
const saml = { consumerUrls: [ACS, { url: `${ACS}/7`, index: 7 }], logoutUrl: 'https://wiki.example.org/slo' };

let realm: Realm;
let sts: Sts;
let own: Identity;
const at = (xml: string, more = {}) => `${sts.url}/adfs/ls/?${redirectQuery(xml, more)}`;
const ask = (attributes = '', content = '', issuer = 'urn:wiki') => at(samlRequest(issuer, attributes, content));
const context = (uri: string, comparison = 'exact') =>
  `<p:RequestedAuthnContext Comparison="${comparison}"><s:AuthnContextClassRef>${uri}</s:AuthnContextClassRef></p:RequestedAuthnContext>`;

async function expectRefusal(page: any, cause: RegExp) {
  expect([page.status >= 400, page.location, page.fields]).toEqual([true, undefined, {}]);
  expect((await sts.logOf(page)).cause).toMatch(cause);
}

beforeAll(async () => {
  [realm, own] = [await realmForBrowsers(), await identity('CN=wiki')];
  const relyingParties = [
    { audience: 'urn:wiki', saml },
    {
      audience: 'urn:signed',
      saml: { ...saml, certificates: ['wiki.crt'], requireSignedRequests: true, sign: 'response' },
    },
    {
      audience: 'urn:old',
      saml: { ...saml, certificates: ['wiki.crt'], requireSignedRequests: true, allowSha1: true },
    },
    { audience: 'urn:ruled', saml, claimRules: 'bob.rules' },
    { audience: 'urn:always', saml, alwaysAuthenticate: true },
    { audience: 'urn:board', saml, requireRole: 'manager' },
    { audience: 'urn:wsfed', replyUrls: [ACS] },
  ];
  const files = { 'wiki.crt': own.cert, 'bob.rules': `=> issue(Type = "${CLAIMS}/nameidentifier", Value = "bob");` };
  sts = await startSts({ keycloak: realm.settings, relyingParties }, { files });
});

test.each(['', '"><b>é', 'x'.repeat(3000)])(
  'a request gets a signed assertion for itself, and its RelayState (%#)',
  async (RelayState) => {
    const xml = samlRequest('urn:wiki');
    const page = await new Visitor().through(at(xml, { RelayState }));
    const response = responseIn(page);
    const data = response.one('SubjectConfirmationData');
    expect([page.action, page.fields.RelayState, response.status, response.subject, response.audiences]).toEqual([
      ACS,
      RelayState,
      'Success',
      'alice',
      ['urn:wiki'],
    ]);
    expect([data.getAttribute('InResponseTo'), data.getAttribute('Recipient')]).toEqual([
      /ID="(.*?)"/.exec(xml)![1],
      ACS,
    ]);
    expect([
      response.tokenId.length < 50,
      verifies(/<Assertion.*<\/Assertion>/.exec(response.xml)![0], sts.certificate),
    ]).toEqual([true, true]);
  },
);

test('a response goes to a listed consumer only', async () => {
  expect((await new Visitor().through(ask('AssertionConsumerServiceIndex="7"'))).action).toBe(`${ACS}/7`);
  for (const url of ['https://evil.example/', `${ACS}/below`, `${ACS}?x`])
    await expectRefusal(await new Visitor().get(ask(`AssertionConsumerServiceURL="${url}"`)), /not in consumerUrls/);
  await expectRefusal(await new Visitor().get(ask('AssertionConsumerServiceIndex="3"')), /not in consumerUrls/);
});

test.each([
  [() => ask('', '', 'urn:wsfed'), /no relying party with saml/],
  [() => ask('Destination="https://other.example/adfs/ls/"'), /Destination/],
  [() => at(`<!DOCTYPE a [<!ENTITY b "c">]>${samlRequest('urn:wiki')}`), /DTD|DOCTYPE/],
  [() => ask('', '<a>'.repeat(100) + '</a>'.repeat(100)), /limits\.depth/],
  [() => ask('', ' '.repeat(2_000_000)), /inflates/],
  [() => ask('', `<Signature xmlns="${s.DS}"><SignedInfo/></Signature>`), /signature cannot be read/],
  [() => `${sts.url}/adfs/ls/?SAMLRequest=abcd`, /deflated/],
  [() => `${sts.url}/adfs/ls/idpinitiatedsignon.aspx?loginToRp=urn:unknown`, /no relying party/],
])('a bad request gets an error page (%#)', async (url, cause) => expectRefusal(await new Visitor().get(url()), cause));

test('where requests must be signed, only the whole and fresh request of that key counts', async () => {
  const xml = samlRequest('urn:signed', `Destination="${sts.url}/adfs/ls/"`);
  function signed(request = xml, key = own.key) {
    const query = redirectQuery(request, { RelayState: 'a', SigAlg: SHA256 });
    return `${sts.url}/adfs/ls/?${query}&Signature=${encodeURIComponent(sign('sha256', Buffer.from(query), key).toString('base64'))}`;
  }
  const response = responseIn(await new Visitor().through(signed()));
  expect([response.subject, response.all('Signature').length, verifies(response.xml, sts.certificate)]).toEqual([
    'alice',
    1,
    true,
  ]);
  for (const [url, cause] of [
    [at(xml), /not signed/],
    [signed().replace('RelayState=a', 'RelayState=b'), /made the request's signature/],
    [signed(xml, (await identity('CN=other')).key), /made the request's signature/],
    [signed(xml.replace(/IssueInstant=".*?"/, `IssueInstant="${r.inSeconds(-3600)}"`)), /too old/],
  ] as const)
    await expectRefusal(await new Visitor().get(url), cause);

  // A genuine signature that covers another element of the request.
  const part = `<s:Conditions xmlns:s="${r.SAML2}" xmlns:u="${r.WSU}" u:Id="part"></s:Conditions>`;
  const wrapped = xml.replace('</s:Issuer>', `$&${s.signature([part], own.key, s.x509Data(own))}${part}`);
  await expectRefusal(
    await new Visitor().get(`${sts.url}/adfs/ls/`, { SAMLRequest: btoa(wrapped) }),
    /made the request's signature/,
  );
});

test("allowSha1 admits one party's SHA-1 requests, and weakens no assertion", async () => {
  function signedBy(party: string) {
    const xml = samlRequest(party, `Destination="${sts.url}/adfs/ls/"`);
    const query = redirectQuery(xml, { SigAlg: 'http://www.w3.org/2000/09/xmldsig#rsa-sha1' });
    const Signature = sign('sha1', Buffer.from(query), own.key).toString('base64');
    return `${sts.url}/adfs/ls/?${query}&${new URLSearchParams({ Signature })}`;
  }
  await expectRefusal(await new Visitor().get(signedBy('urn:signed')), /needs saml.allowSha1/);
  const response = responseIn(await new Visitor().through(signedBy('urn:old')));
  expect([response.subject, response.one('SignatureMethod').getAttribute('Algorithm')]).toEqual(['alice', SHA256]);
});

test('ForceAuthn and alwaysAuthenticate ask for the password again, and IsPassive never does', async () => {
  const visitor = new Visitor();
  const first = await visitor.through(ask('IsPassive="true"'));
  expect([first.asked, responseIn(first).status]).toEqual([[], 'NoPassive']);
  await visitor.through(ask());
  expect(responseIn(await visitor.through(ask('IsPassive="true"'))).subject).toBe('alice');
  expect(responseIn(await visitor.through(ask('IsPassive="true"', '', 'urn:board'))).status).toBe('RequestDenied');
  for (const url of [ask('ForceAuthn="true"'), ask('', '', 'urn:always')]) {
    await sleep(1100);
    expect((await visitor.through(url)).asked).toEqual(['password']);
  }
});

test.each([
  ['urn:wiki', '1.1:nameid-format:emailAddress', /^alice@example\.org$/],
  ['urn:wiki', '2.0:nameid-format:persistent', /^[\da-f-]{36}$/],
  ['urn:wiki', '2.0:nameid-format:transient', /^_[\da-f-]{36}$/],
  ['urn:wiki', '2.0:nameid-format:kerberos', /^InvalidNameIDPolicy$/],
  ['urn:ruled', '1.1:nameid-format:emailAddress', /^InvalidNameIDPolicy$/],
])('%s answers the NameIDPolicy %s', async (party, format, expected) => {
  const response = responseIn(
    await new Visitor().through(ask('', `<p:NameIDPolicy Format="urn:oasis:names:tc:SAML:${format}"/>`, party)),
  );
  expect(response.subject ?? response.status).toMatch(expected);
});

test.each([
  ['alice', context(`${CLASSES}:PasswordProtectedTransport`), `${CLASSES}:PasswordProtectedTransport`],
  ['alice', context(`${CLASSES}:Password`, 'better'), 'NoAuthnContext'],
  ['alice', context(`${CLASSES}:Smartcard`), 'NoAuthnContext'],
  ['alice', context(SEVERAL), 'NoAuthnContext'],
  ['carol', context('https://refeds.org/profile/mfa'), 'https://refeds.org/profile/mfa'],
  ['carol', context(`${CLASSES}:Password`, 'minimum'), SEVERAL],
  ['alice', '<s:Subject><s:NameID>bob</s:NameID></s:Subject>', 'InvalidNameIDPolicy'],
])('what is asked of %s is met, or answered with a status (%#)', async (name, content, expected) => {
  const response = responseIn(await new Visitor().through(ask('', content), name));
  expect(response.value('AuthnContextClassRef') ?? response.status).toBe(expected);
});

test("an assertion with a short id is not taken for its NameID's user", async () => {
  const { xml } = responseIn(
    await new Visitor().through(`${sts.url}/adfs/ls/idpinitiatedsignon.aspx?loginToRp=urn:ruled`),
  );
  const token = /<Assertion.*<\/Assertion>/.exec(xml)![0];
  const reply = await sts.soap(
    r.issue(`${r.appliesTo('urn:wiki')}<t:OnBehalfOf>${token}</t:OnBehalfOf>`, r.login('gateway')),
  );
  expect(reply.reason).toContain('browser sign-in');
});

test("a logout request ends its own user's session only", async () => {
  const visitor = new Visitor();
  await visitor.through(ask(), 'bob');
  const logout = (name: string) => samlRequest('urn:wiki', '', `<s:NameID>${name}</s:NameID>`, 'LogoutRequest');
  const answerIn = (text: string) =>
    inflateRawSync(Buffer.from(decodeURIComponent(/SAMLResponse=([^&]+)/.exec(text)![1]), 'base64')).toString();
  expect([answerIn((await visitor.get(at(logout('alice')))).location), (await realm.sessionsOf('bob')).length]).toEqual(
    [expect.stringContaining('UnknownPrincipal'), 1],
  );
  const { location } = await visitor.get(`${sts.url}/adfs/ls/`, {
    SAMLRequest: deflateRawSync(logout('bob')).toString('base64'),
  });
  expect([answerIn((await visitor.through(location)).text), await realm.sessionsOf('bob')]).toEqual([
    expect.stringContaining('status:Success'),
    [],
  ]);
});
