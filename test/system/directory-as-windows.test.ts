// Samba is the domain controller. A proxy before it does what only Windows or a firewall does.
import type { Socket } from 'node:net';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ber, BIND, ldapProxy, result, SEARCH, type Message } from '../support/ldap-proxy.js';
import { createRealm, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { DENY, LOGIN, PERMIT } from '../support/rules.js';
import { dn, group, person, startSamba, type Samba } from '../support/samba.js';
import { cli, folderWith, startSts, type Sts } from '../support/sts.js';

const PEOPLE = ['ann', 'ben', 'cat', 'dan'];
const search = (filter: string, attribute = 'cn', verb = 'issue') =>
  `c:[${LOGIN}] => ${verb}(store = "Active Directory", types = ("urn:ad/found"), query = "${filter};${attribute};{0}", param = c.Value);`;
const IN_GROUPS = `(member:1.2.840.113556.1.4.1941:=${dn('ann')})`;

let samba: Samba;
let realm: Realm;

beforeAll(async () => {
  samba = await startSamba(
    [
      ...PEOPLE.map((name) => person(name, { department: 'Sales' })),
      person('gone', { department: 'Sales', userAccountControl: '514' }),
      person('reader'),
      group('Team', ['ann']),
      group('Blocked', ['Team']),
    ].join(''),
  );
  realm = await createRealm();
  await samba.federate(realm);
}, 180_000);
afterAll(() => samba.stop());

async function controller() {
  const proxy = await ldapProxy(samba.host);
  onTestFinished(proxy.close);
  return proxy;
}

const start = (ldap: object, rules = search('(department=Sales)'), purpose = 'claimRules', env = {}) =>
  startSts(
    {
      keycloak: { ...realm.settings, loginCacheSeconds: 0 },
      directory: { domain: 'CORP', ldap: { ...samba.settings, timeoutSeconds: 2, ...ldap } },
      relyingParties: [{ audience: 'urn:a', [purpose]: 'a.rules' }],
    },
    { files: { 'a.rules': rules }, env },
  );
const issue = (sts: Sts, name = 'ann') => sts.soap(r.issue(r.appliesTo('urn:a'), r.login(name)));
const together = async (sts: Sts) => (await Promise.all(PEOPLE.map((it) => issue(sts, it)))).map((it) => it.status);
const causeAt = async (sts: Sts) => (await sts.logOf(await issue(sts))).cause;

describe('idle connections cost no request, while the second controller is down', () => {
  // RFC 4511 §4.4.1.
  const NOTICE = ber(0x30, ber(2, '\0'), ber(0x78, ber(10, '4'), ber(4), ber(4), ber(0x8a, '1.3.6.1.4.1.1466.20036')));
  const WAYS: [string, (idle: Socket) => unknown, ((idle: Socket) => unknown)?][] = [
    ['are closed', (idle) => idle.end()],
    ['are reset', (idle) => idle.resetAndDestroy()],
    ['get a notice of disconnection', (idle) => idle.end(NOTICE)],
    ['are reset when they are next used', () => undefined, (idle) => idle.resetAndDestroy()],
    ['are dropped in silence', () => undefined],
  ];

  test.each(WAYS)('they %s', async (_, now, whenUsed) => {
    const [first, second] = [await controller(), await controller()];
    second.close();
    const sts = await start({ url: [first.url, second.url] });
    await together(sts);
    const idle = new Set(first.clients);
    idle.forEach(now);
    first.onRequest = ({ bytes }, client) => (idle.has(client) ? void whenUsed?.(client) : bytes);
    expect([idle.size > 0, await together(sts), await together(sts)]).toEqual([
      true,
      ...Array(2).fill(Array(4).fill(200)),
    ]);
  });
});

test('a wrong bind password is tried once, however many requests arrive together', async () => {
  const proxies = [await controller(), await controller()];
  const sts = await start({ url: proxies.map(({ url }) => url), bindDn: dn('reader'), bindPassword: 'wrong' });
  expect([...(await together(sts)), ...(await together(sts))]).toEqual(Array(8).fill(503));
  expect(proxies.flatMap(({ requests }) => requests).filter(({ operation }) => operation === BIND)).toHaveLength(1);
});

test('a controller that demands signing is named, with the cure', async () => {
  const proxy = await controller();
  proxy.onRequest = (message, client) => void client.write(result(message, 0x61, 8));
  const sts = await start({ url: proxy.url });
  for (const text of [await causeAt(sts), (await cli(['doctor'], { cwd: sts.folder })).stdout]) {
    expect(text).toMatch(/demands LDAP signing.*ldaps:\/\//);
    expect(text).not.toContain('ldap answers');
  }
});

test.each([
  ['is never answered', () => undefined],
  ["passes the server's time limit", (message: Message, client: Socket) => client.write(result(message, 0x65, 3))],
])('a filter that %s runs once, and the log has the cure', async (_, answer) => {
  const proxies = [await controller(), await controller()];
  const isSlow = ({ bytes }: Message) => bytes.includes('slowly');
  for (const proxy of proxies)
    proxy.onRequest = (message, client) => (isSlow(message) ? void answer(message, client) : message.bytes);
  const sts = await start({ url: proxies.map(({ url }) => url) }, search('(description=*slowly*)'));
  expect(await causeAt(sts)).toMatch(/too slow.*indexed.*timeoutSeconds/);
  expect(proxies.flatMap(({ requests }) => requests).filter(isSlow)).toHaveLength(1);
});

test('a controller that hangs in a search is left for the next', async () => {
  const [first, second] = [await controller(), await controller()];
  let hangs = false;
  first.onRequest = ({ bytes }) => {
    hangs ||= bytes.includes('Sales');
    return hangs ? undefined : bytes;
  };
  expect((await issue(await start({ url: [first.url, second.url] }))).claims.found).toContain('ann');
});

test('an empty page with a cookie is not the last', async () => {
  const proxy = await controller();
  const paging = (size: Buffer, cookie: string) =>
    ber(0xa0, ber(0x30, ber(4, '1.2.840.113556.1.4.319'), ber(4, ber(0x30, ber(2, size), ber(4, cookie)))));
  let emptyPages = 0;
  proxy.onRequest = (message, client) => {
    const { bytes, operation, id } = message;
    if (operation !== SEARCH || !bytes.includes('1.4.1941')) return bytes;
    if (emptyPages++ < 2) return void client.write(result(message, 0x65, 0, paging(Buffer.from([0]), 'more')));
    // Samba knows nothing of that cookie, so it gets the search without the control.
    return ber(0x30, bytes.subarray(bytes.indexOf(id, 2), bytes.lastIndexOf(0xa0)));
  };
  const rules = `=> ${PERMIT} ${search(IN_GROUPS, 'cn', 'add')} c:[Type == "urn:ad/found", Value == "Blocked"] => ${DENY}`;
  expect(await causeAt(await start({ url: proxy.url }, rules, 'authorizationRules'))).toMatch(/^denied by/);
});

test.each([
  '(&(department=Sales)(!userAccountControl:1.2.840.113556.1.4.803:=2))',
  '(&(department=Sales) (userAccountControl=512))',
  '( & ( department=Sales)\t(! (userAccountControl =514) ) )',
  '&(department=Sales)(!sAMAccountName=gone)',
])('the filter %s is served, as Windows serves it', async (filter) => {
  expect((await issue(await start({}, search(filter)))).claims.found.sort()).toEqual(PEOPLE);
});

test("without ca, the system's CAs count, and no others", async () => {
  const folder = folderWith({ 'corp.pem': samba.ca });
  const statuses: number[] = [];
  for (const env of [
    { SSL_CERT_FILE: samba.settings.ca },
    { SSL_CERT_DIR: folder },
    { NODE_EXTRA_CA_CERTS: samba.settings.ca },
    {},
  ])
    statuses.push((await issue(await start({ ca: undefined }, undefined, undefined, env))).status);
  expect(statuses).toEqual([200, 200, 200, 503]);
});
