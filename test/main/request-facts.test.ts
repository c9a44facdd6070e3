// What the rules know of a request and of a login, and which parties a token may reach.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { identity, type Identity } from '../support/pki.js';
import * as r from '../support/requests.js';
import { DENY, MS, PERMIT } from '../support/rules.js';
import * as s from '../support/secured.js';
import { cli, startSts, type Sts } from '../support/sts.js';

const CONTEXT = 'http://schemas.microsoft.com/2012/01/requestcontext/claims';
const INSIDE = 'Type == "http://schemas.microsoft.com/ws/2012/01/insidecorporatenetwork"';
const PROXY = `Type == "${CONTEXT}/x-ms-proxy"`;
const AGENT = `Type == "${CONTEXT}/x-ms-client-user-agent"`;
const DEMAND = `issue(Type = "${MS}/authenticationmethod", Value = "http://schemas.microsoft.com/claims/multipleauthn");`;
const RULES = {
  wap: ['authorizationRules', `=> ${PERMIT} c:[${PROXY}, Value =~ "^wap0[12]$"] => ${DENY}`],
  proxied: ['authorizationRules', `exists([${PROXY}]) => ${PERMIT}`],
  agent: ['authorizationRules', `c:[${AGENT}, Value == "trusted"] => ${PERMIT}`],
  'no-agent': ['authorizationRules', `=> ${PERMIT} c:[${AGENT}, Value == "curl"] => ${DENY}`],
  address: ['authorizationRules', `c:[Type == "${CONTEXT}/x-ms-client-ip", Value =~ "^(10|127)\\."] => ${PERMIT}`],
  factor: ['additionalAuthenticationRules', `c:[${INSIDE}, Value == "false"] => ${DEMAND}`],
  claims: [
    'claimRules',
    `c:[${PROXY}] => issue(claim = c); exists([${PROXY}]) => issue(Type = "urn:x/place", Value = "outside");
     NOT EXISTS([${PROXY}]) => issue(Type = "urn:x/place", Value = "inside"); c:[${AGENT}] => issue(Type = "${MS}/role", Value = c.Value);`,
  ],
};
const start = (settings: object) =>
  startSts(
    {
      network: { intranet: ['10.0.0.0/8', '127.0.0.0/8'] },
      relyingParties: Object.entries(RULES).map(([name, [purpose]]) => ({ audience: `urn:${name}`, [purpose]: name })),
      ...settings,
    },
    { files: Object.fromEntries(Object.entries(RULES).map(([name, [, text]]) => [name, text])) },
  );
const ask = (sts: Sts, party: string, headers = {}) =>
  sts.soap(r.issue(r.appliesTo(`urn:${party}`)), '/sts', { headers });
async function verdict(sts: Sts, party: string, headers = {}) {
  const reply = await ask(sts, party, headers);
  return reply.code ? (await sts.logOf(reply)).cause : 'admitted';
}
const from = (hops: string) => ({ 'x-forwarded-for': hops });

describe('behind a proxy', () => {
  let listed: Sts;
  let unlisted: Sts;
  beforeAll(async () => {
    [listed, unlisted] = await Promise.all([start({ trustedProxies: ['127.0.0.1'] }), start({})]);
  });

  test("that a request came through the proxy is known, and the proxy's name is not", async () => {
    expect([
      await verdict(listed, 'wap', from('203.0.113.9')),
      await verdict(listed, 'wap', from('10.1.2.3')),
      await verdict(listed, 'proxied', from('203.0.113.9')),
    ]).toEqual([expect.stringContaining("the name of the client's proxy is not known"), 'admitted', 'admitted']);
    expect((await ask(listed, 'claims', from('203.0.113.9'))).claims).toEqual({ place: ['outside'] });
  });

  test('a header that the client chose decides nothing', async () => {
    const headers = { 'user-agent': 'trusted' };
    for (const party of ['agent', 'no-agent']) expect(await verdict(unlisted, party, headers)).toContain('User-Agent');
    expect((await ask(unlisted, 'claims', headers)).claims).toEqual({ place: ['inside'] });
  });

  test.each([
    ['a listed proxy names no client', () => listed, {}, 'names no client'],
    ['a listed proxy names only itself', () => listed, from('127.0.0.1'), 'names no client'],
    ['a listed proxy names no address', () => listed, from('_hidden'), 'does not end in an IP address'],
    [
      'an unlisted proxy stands before a listed one',
      () => listed,
      from('203.0.113.9, 10.0.0.5'),
      'not in trustedProxies',
    ],
    [
      'a Web Application Proxy stands before a listed one',
      () => listed,
      { ...from('10.0.0.5'), 'x-ms-proxy': 'wap01' },
      'X-MS-Proxy',
    ],
    ['the proxy is not listed', () => unlisted, from('203.0.113.9'), 'not in trustedProxies'],
    ['an unlisted proxy sends Forwarded', () => unlisted, { forwarded: 'for=203.0.113.9' }, 'not in trustedProxies'],
  ])('a proxy is never the client: %s', async (_, at, headers, cause) => {
    for (const party of ['factor', 'address']) expect(await verdict(at(), party, headers), party).toContain(cause);
    expect((await ask(at(), 'claims', headers)).claims).toEqual({});
  });

  test('a client inside needs no second factor, with a proxy or without', async () => {
    expect([
      await verdict(listed, 'factor', {
        ...from('10.1.2.3'),
        forwarded: 'for="10.1.2.3:80";proto=https',
        'x-real-ip': '10.1.2.3',
      }),
      await verdict(unlisted, 'factor'),
    ]).toEqual(['admitted', 'admitted']);
  });

  test('doctor says what the location depends on', async () => {
    expect((await cli(['doctor'], { cwd: listed.folder })).stdout).toMatch(
      /127\.0\.0\.1 .*network\.intranet.*X-Forwarded-For/,
    );
    expect((await cli(['doctor'], { cwd: unlisted.folder })).stdout).toMatch(/no proxy is listed/);
  });
});

describe('with delegates and several parties', () => {
  let sts: Sts;
  let portal: Identity;
  beforeAll(async () => {
    portal = await identity('CN=portal');
    const delegation = { callers: ['CN=portal', 'gateway'] };
    sts = await startSts(
      {
        allowPlainHttp: true,
        trust: { callers: { certificates: ['portal.crt'] } },
        additionalAuthenticationRules: 'factor.rules',
        relyingParties: [
          { audience: 'urn:a', delegation },
          { audience: 'urn:b', delegation },
          { audience: 'urn:sha512', signatureAlgorithm: 'rsa-sha512' },
          { audiencePattern: 'urn:vault:.*' },
        ],
      },
      {
        files: {
          'portal.crt': portal.cert,
          'factor.rules': `c:[Type == "${CONTEXT}/relyingpartytrustid", Value == "urn:vault:gold"] => ${DEMAND}`,
        },
      },
    );
  });
  const actAs = (token: string) =>
    `<t14:ActAs xmlns:t14="http://docs.oasis-open.org/ws-sx/ws-trust/200802">${token}</t14:ActAs>`;
  const onBehalfOf = (token: string) =>
    sts.soap(r.issue(`${r.appliesTo('urn:b')}<t:OnBehalfOf>${token}</t:OnBehalfOf>`, r.login('gateway')));
  const loginOf = (reply: any) => [reply.subject, reply.value('AuthnContextClassRef').split(':').at(-1)];
  const instantOf = (reply: any) => reply.one('AuthnStatement').getAttribute('AuthnInstant');
  const participant = (address: string) => `<t:Participants><t:Participant>${address}</t:Participant></t:Participants>`;

  test("a delegate's method does not become its user's", async () => {
    const [path, time] = ['/adfs/services/trust/13/certificatemixed', s.freshTimestamp()];
    const to = s.addressTo(sts.url + path);
    const security = time + s.binaryToken(portal) + s.signature([time, to], portal.key, s.reference('#cert'));
    const body = r.rst(r.appliesTo('urn:a') + r.tokenType(r.SAML2) + actAs(r.login('alice')));
    const first = await sts.soap(s.message(to, security, s.bodyOf(body)), path);
    expect([loginOf(first), loginOf(await onBehalfOf(first.token))]).toEqual([
      ['CN=portal', 'X509'],
      ['alice', 'unspecified'],
    ]);
  });

  test("the time of a login is its own account's, also after a renewal", async () => {
    const alices = await sts.soap(r.issue(r.appliesTo('urn:a')));
    await sleep(1100);
    const gateways = await sts.soap(r.issue(r.appliesTo('urn:a') + actAs(alices.token), r.login('gateway')));
    const renewed = await sts.soap(r.renew(gateways.token, '', r.login('gateway')));
    expect(instantOf(gateways) > instantOf(alices)).toBe(true);
    expect([instantOf(renewed), instantOf(await onBehalfOf(renewed.token))]).toEqual([
      instantOf(gateways),
      instantOf(alices),
    ]);
  });

  test('an exchange reaches no participant that it would not reach as AppliesTo', async () => {
    const [{ token }, type] = [await sts.soap(r.issue(r.appliesTo('urn:a'))), r.tokenType(r.SAML2)];
    for (const more of [r.appliesTo('urn:b'), participant('urn:b'), r.appliesTo('urn:a') + participant('urn:b')])
      expect((await sts.soap(r.validate(token, type + more))).reason).toBe('The token is not meant for "urn:b".');
    const forBoth = await sts.soap(r.issue(r.appliesTo('urn:a') + participant('urn:b')));
    expect((await sts.soap(r.validate(forBoth.token, type + participant('urn:b')))).verdict).toBe('valid');
  });

  test("a party's terms hold for a participant, and for a party that a pattern finds", async () => {
    const reasons = [];
    for (const more of [
      r.appliesTo('urn:vault:gold'),
      r.appliesTo('urn:a') + participant('urn:vault:gold'),
      r.appliesTo('urn:a') + participant('urn:sha512'),
    ])
      reasons.push((await sts.soap(r.issue(more))).reason);
    expect(reasons).toEqual(
      ['several factors', 'several factors', 'rules of its own'].map((it) => expect.stringContaining(it)),
    );
    expect((await sts.soap(r.issue(r.appliesTo('urn:vault:tin')))).status).toBe(200);
  });
});
