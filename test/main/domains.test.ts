// Domains without a directory, and what a login costs Keycloak.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { faultProxy } from '../support/fault-proxy.js';
import { createRealm, noKeycloak, user } from '../support/realm.js';
import * as r from '../support/requests.js';
import { DENY, fromDirectory, LOGIN, MS, PERMIT } from '../support/rules.js';
import { cli, folderWith, startSts } from '../support/sts.js';

const LDAP = { url: 'ldap://127.0.0.1:1', bindDn: 'a', bindPassword: 'b', baseDn: 'DC=corp,DC=example' };
const KEYCLOAK = { url: 'http://127.0.0.1:1', realm: 'r', clientSecret: 's' };
const guarded = (rules: string, settings: object) =>
  startSts(
    { ...settings, relyingParties: [{ audience: 'urn:a', authorizationRules: 'a.rules' }] },
    { files: { 'a.rules': rules } },
  );

test.each([
  `=> ${PERMIT} c:[${LOGIN}, Value =~ "^EMEA\\\\"] => ${DENY}`,
  `=> ${PERMIT} c:[${LOGIN}, Value == "emea\\bob"] => ${DENY}`,
  `=> ${PERMIT} c:[${LOGIN}, Value !~ "^(?i)CORP\\\\"] => ${DENY}`,
  `c:[${LOGIN}, Value =~ "^CORP\\\\"] => ${PERMIT}`,
])('a rule cannot tell two domains apart whose users all come as the first: %s', async (rules) => {
  await expect(guarded(rules, { domains: ['CORP', 'EMEA'] })).rejects.toThrow(
    /whether a user is of EMEA.*directory\.domains/,
  );
});

test('a rule for one user is served with several prefixes, and the DNS name is one of them', async () => {
  const sts = await guarded(`=> ${PERMIT} c:[${LOGIN}, Value =~ "^CORP\\\\bob$"] => ${DENY}`, {
    domains: ['CORP', 'EMEA'],
    directory: { dnsName: 'corp.example.org' },
  });
  const issue = (name: string) =>
    sts.soap(r.issue(r.appliesTo('urn:a'), r.login(name, `${name.split('\\')[1]}-password`)));
  expect([(await issue('corp.example.org\\alice')).subject, (await issue('EMEA\\bob')).code]).toEqual([
    'alice',
    'wst:RequestFailed',
  ]);
});

test('a user without an entry is in the groups of every logon too', async () => {
  const sts = await guarded(`c:[Type == "${MS}/groupsid", Value == "S-1-5-11"] => ${PERMIT}`, {});
  expect((await sts.soap(r.issue(r.appliesTo('urn:a')))).subject).toBe('alice');
});

test.each([
  [{ directory: { domain: 'CORP', domains: [{ domain: 'WEST', ldap: LDAP }] } }, 'directory.ldap: missing'],
  [
    { directory: { domain: 'CORP', ldap: LDAP, domains: [{ domain: 'WEST', ldap: LDAP }] } },
    'directory.domains[0]: an earlier domain',
  ],
  [
    { directory: { domain: 'CORP', ldap: LDAP, domains: [{ domain: 'corp', ldap: { ...LDAP, baseDn: 'DC=west' } }] } },
    'an earlier domain',
  ],
  [{ relyingParties: [{ audience: 'urn:a', claimsProviders: ['Active Directory'] }] }, 'expected one of AD AUTHORITY'],
  [
    { trust: { issuers: ['a', 'b'].map((name) => ({ name, identityProvider: 'p' })) } },
    'an earlier issuer has the same one',
  ],
  [
    {
      keycloak: { ...KEYCLOAK, ownIdentityProviders: ['p'] },
      trust: { issuers: [{ name: 'a', identityProvider: 'p' }] },
    },
    'ownIdentityProviders has it too',
  ],
])('%j is refused', async (settings, problem) => {
  expect(
    (await cli(['doctor'], { cwd: folderWith({ 'sts.yaml': { keycloak: KEYCLOAK, ...settings } }) })).stdout,
  ).toContain(problem);
});

test('an imported delegate keeps its domain, and a rule for another issuer lists nobody', async () => {
  const named = (tests: string) => `c:[Type == "${MS}/windowsaccountname", ${tests}] => ${PERMIT}`;
  const rules = {
    own: named('Issuer == "AD AUTHORITY", Value == "CORP\\bob"'),
    branch: named('Value =~ "^(?i)BRANCH\\\\bob$"'),
    partner: named('Issuer == "http://fs.partner.example/", Value == "CORP\\bob"'),
    relayed: named('OriginalIssuer != "AD AUTHORITY", Value == "CORP\\bob"'),
    bare: named('Value == "bob"'),
  };
  const trusts = Object.entries(rules).map(([Name, ImpersonationAuthorizationRules]) => ({
    Name,
    Identifier: [`urn:${Name}`],
    IssuanceAuthorizationRules: `=> ${PERMIT}`,
    ImpersonationAuthorizationRules,
  }));
  const folder = folderWith({ 'trusts.json': trusts });
  await cli(['import', 'adfs', 'trusts.json', '--out', '.'], { cwd: folder });
  const { relyingParties } = parse(readFileSync(join(folder, 'sts.yaml'), 'utf8'));
  const sts = await startSts({ directory: { domain: 'CORP' }, relyingParties }, { folder });
  const statuses = [];
  for (const name of Object.keys(rules))
    statuses.push(
      (
        await sts.soap(
          r.issue(`${r.appliesTo(`urn:${name}`)}<t:OnBehalfOf>${r.login('alice')}</t:OnBehalfOf>`, r.login('bob')),
        )
      ).status,
    );
  expect(statuses).toEqual([200, 500, 500, 500, 500]);
});

describe.skipIf(noKeycloak)('calls to Keycloak', () => {
  /** Holds calls until no more come, and then lets them all go. Each entry is one round trip. */
  function inRounds(proxy: Awaited<ReturnType<typeof faultProxy>>) {
    const rounds: string[][] = [];
    let held: { paths: string[]; release: Promise<unknown> } | undefined;
    proxy.fault = async (path) => {
      if (!held) {
        const paths: string[] = [];
        const quiet = async () => {
          for (let seen = -1; seen < paths.length; await sleep(150)) seen = paths.length;
          held = undefined;
        };
        held = { paths, release: quiet() };
        rounds.push(paths);
      }
      held.paths.push(path.split('?')[0].split('/').at(-1)!);
      await held.release;
    };
    return rounds;
  }

  test('an uncached login waits for two round trips', async () => {
    const [realm, proxy] = [await createRealm(), await faultProxy()];
    const sts = await startSts({ keycloak: { ...realm.settings, url: proxy.url, loginCacheSeconds: 0 } });
    await sts.soap(r.issue('', r.login('bob')));
    const rounds = inRounds(proxy);
    expect((await sts.soap(r.issue())).claims).toMatchObject({
      role: ['employee'],
      emailaddress: ['alice@example.org'],
    });
    expect(rounds.map((paths) => paths.sort())).toEqual([
      ['token'],
      [await realm.idOf('alice'), 'composite', 'logout'].sort(),
    ]);
    expect(await realm.sessionsOf('alice')).toEqual([]);
  });

  test("the parents of users' groups are read once, and together", async () => {
    const names = Array.from({ length: 24 }, (_, index) => `parent-${index}`);
    const groups = names.map((name) => ({ name, subGroups: [{ name: `child-of-${name}` }] }));
    const member = { groups: names.map((name) => `/${name}/child-of-${name}`) };
    const [realm, proxy] = [
      await createRealm({ groups, users: [user('one', member), user('two', member)] }),
      await faultProxy(),
    ];
    const sts = await startSts(
      {
        keycloak: { ...realm.settings, url: proxy.url, timeoutSeconds: 30, loginCacheSeconds: 300 },
        relyingParties: [{ audience: 'urn:a', claimRules: 'a.rules' }],
      },
      { files: { 'a.rules': fromDirectory({ 'urn:x/groups': 'tokenGroups' }) } },
    );
    await sts.soap(r.issue(r.appliesTo('urn:a')));
    const rounds = inRounds(proxy);
    for (const name of ['one', 'two'])
      expect((await sts.soap(r.issue(r.appliesTo('urn:a'), r.login(name)))).claims.groups).toHaveLength(48);
    expect(proxy.calls.filter((path) => /\/groups\/[\w-]+/.test(path))).toHaveLength(24);
    expect(rounds.length).toBeLessThan(12);
  });
});
