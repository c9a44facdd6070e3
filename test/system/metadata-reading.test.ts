import { X509Certificate } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { ACS, consumer, DS, endpoint, entity, group, key, load, role, signed, template } from '../support/metadata.js';
import { identity, type Identity } from '../support/pki.js';
import * as r from '../support/requests.js';
import { cli, FILE_USERS, folderWith, startSts } from '../support/sts.js';

const XENC = 'http://www.w3.org/2001/04/xmlenc#';
const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
const INCLUSIVE = 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315';
const EMAIL = '<NameIDFormat>urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress</NameIDFormat>';
const PERSISTENT = '<NameIDFormat>urn:oasis:names:tc:SAML:2.0:nameid-format:persistent</NameIDFormat>';
const BROKEN = { base64: 'bm8gY2VydGlmaWNhdGU=' };

let own: Identity, other: Identity, weak: Identity, expired: Identity;
beforeAll(async () => {
  [own, other, weak, expired] = await Promise.all([
    identity('CN=own'),
    identity('CN=other'),
    identity('CN=weak', { bits: 1024 }),
    identity('CN=expired', { days: -1 }),
  ]);
});

async function read(xml: string | Buffer, written: object = {}, settings: object = {}) {
  const loader = await load(
    { relyingParties: [{ metadata: 'sp.xml', ...written }], ...settings },
    { 'sp.xml': xml, 'own.crt': own.cert },
  );
  const [{ problem, notes }] = loader.metadata;
  const party = loader.current.parties.listed![0];
  const said = (isWarning: boolean) =>
    notes
      .filter(({ fix }) => !!fix === isWarning)
      .map(({ message }) => message)
      .join('\n');
  return { party, problem, warnings: said(true), remarks: said(false), url: party.saml?.consumers[0]?.url };
}
const sp = (content: string, attributes = '') => entity('urn:wiki', role(content + consumer(), attributes));
const closed = (problem: RegExp) => ({ party: { enabled: false }, problem: expect.stringMatching(problem) });

describe('the document', () => {
  const accented = entity('urn:wiki', role(consumer(`${ACS}/é`)));
  test.each<[string, string | Buffer]>([
    ['a wrapped entity', group(group(accented))],
    ['a byte-order mark and blank lines', `\uFEFF\r\n\r\n<?xml version="1.0"?>\r\n${accented}\r\n`],
    ['UTF-16', Buffer.from(`\uFEFF<?xml version="1.0" encoding="utf-8"?>${accented}`, 'utf16le')],
    ['UTF-16, big-endian', Buffer.from(accented, 'utf16le').swap16()],
    ['a code page, far into the file', Buffer.from(`<!--${' '.repeat(200_000)}-->${accented}`, 'latin1')],
    ['a character across two pieces', `<!--${'é'.repeat(70_000)}--><!-- ${'é'.repeat(70_000)}-->${accented}`],
    ['instructions and comments', `<?xml-stylesheet href="a"?>${accented.replace('><', '><?a b?><!-- c --><')}`],
  ])('%s is read', async (_, xml) =>
    expect(await read(xml)).toMatchObject({ party: { address: 'urn:wiki', enabled: true }, url: `${ACS}/é` }),
  );

  test.each([
    [`<!DOCTYPE a [<!ENTITY b "c">]>${entity()}`, /DTD/],
    ['<!DOCTYPE html><html></html>', /web page/],
    [entity().slice(0, -20), /line 1, column \d+: it ends too early/],
    ['', /empty/],
    ['<EntityDescriptor entityID="urn:wiki"/>', /no EntityDescriptor of the namespace/],
    [entity(''), /no entityID/],
    [group(entity() + entity('urn:b')), /2 entities; pick one with audience/],
    [entity('urn:wiki', '<a/>'.repeat(10_001)), /more than 10000 elements/],
    [group(`<!--${'a'.repeat(8_100_000)}-->${entity()}`), /between two tags/],
  ])('a broken one closes its party, and names the cause (%#)', async (xml, cause) =>
    expect(await read(xml)).toMatchObject(closed(cause)),
  );

  test('audience or identifiers pick from an aggregate, and a duplicate is refused', async () => {
    const second = entity('urn:b', role(consumer(`${ACS}/b`)));
    const xml = group(entity() + group(second) + entity('urn:twice') + entity('urn:twice'));
    expect((await read(xml, { audience: 'urn:b' })).url).toBe(`${ACS}/b`);
    const { url, party } = await read(xml, { identifiers: ['https://b.example.org', 'urn:b'] });
    expect([url, party.matches('https://b.example.org/a')]).toEqual([`${ACS}/b`, true]);
    expect(await read(xml, { audience: 'urn:none' })).toMatchObject(closed(/no entity "urn:none"/));
    expect(await read(xml, { audience: 'urn:twice' })).toMatchObject(closed(/more than once/));
  });

  test("a single entity must have the party's identifier", async () => {
    expect(await read(entity(), { audience: 'urn:b' })).toMatchObject(closed(/"urn:wiki" is not the audience/));
    expect(await read(entity(), { identifiers: ['urn:b'] })).toMatchObject(closed(/not among the identifiers/));
  });

  test.each([
    [{ metadata: 'http://wiki.example.invalid/' }, /metadata: expected an https URL/],
    [{ metadata: 'ftp://127.0.0.1/' }, /metadata: expected an https URL/],
    [{ metadataCertificate: 'none.crt' }, /metadataCertificate: .*no such file/],
    [{ audiencePattern: '.*' }, /does not go with metadata/],
    [{ metadata: undefined, audience: 'urn:a', metadataCertificate: 'own.crt' }, /needs metadata/],
    [{ saml: { consumerUrls: ['javascript:1'] } }, /consumerUrls\[0\]/],
  ])('wrong settings stop the start, whatever the metadata (%#)', (written, cause) =>
    expect(read('', written)).rejects.toThrow(cause),
  );
});

describe('what an entity states', () => {
  test('consumers switch sign-in on, and each origin gets its best logout URL', async () => {
    const logout = (url: string, binding: string, more = '') => endpoint('SingleLogoutService', url, binding, more);
    const xml = sp(
      logout('https://b.example.org/post', 'HTTP-POST', 'ResponseLocation="https://b.example.org/done"') +
        logout('https://a.example.org/post', 'HTTP-POST') +
        logout('/relative', 'HTTP-Redirect') +
        logout('https://a.example.org/get', 'HTTP-Redirect') +
        logout('https://a.example.org/soap', 'SOAP') +
        consumer('javascript:alert(1)', 'isDefault="true"') +
        consumer('odd', '', 'HTTP-Artifact') +
        consumer(`${ACS}/last`, 'index="5" isDefault="false"'),
    );
    const { party, warnings, remarks } = await read(xml);
    expect(party.saml!.consumers).toEqual([
      { url: ACS, index: 0 },
      { url: `${ACS}/last`, index: 5 },
    ]);
    expect(party.saml!.logouts).toEqual([
      { url: 'https://a.example.org/get', responseUrl: 'https://a.example.org/get', binding: 'redirect' },
      { url: 'https://b.example.org/post', responseUrl: 'https://b.example.org/done', binding: 'post' },
    ]);
    expect(warnings + remarks).toMatch(/javascript[^]*\/relative[^]*HTTP-Artifact[^]*SOAP/);
    const written = { saml: { consumerUrls: [`${ACS}/own`], logoutUrl: `${ACS}/out` } };
    expect((await read(xml, written)).party.saml).toMatchObject({
      consumers: [{ url: `${ACS}/own` }],
      logouts: [{ url: `${ACS}/out` }],
    });
    expect((await read(xml, { saml: { logoutBinding: 'post' } })).party.saml!.logouts.map(({ url }) => url)).toEqual([
      'https://b.example.org/post',
      'https://a.example.org/post',
    ]);
    expect((await read(xml, { saml: { logoutBinding: 'redirect' } })).party.saml!.logouts[1]).toMatchObject({
      url: 'https://b.example.org/post',
      binding: 'redirect',
    });
    expect((await read(xml, { saml: { logoutResponseUrl: ACS } })).party.saml!.logouts[1].responseUrl).toBe(ACS);
    expect((await read(xml, {}, { keycloak: undefined })).party.saml).toBeUndefined();
    expect((await read(xml, { saml: { consumerUrls: [] } })).party).toMatchObject({ enabled: true, saml: undefined });
  });

  test('with SAML 1.1 alone, it is served over SOAP unless saml is written', async () => {
    const xml = entity('urn:wiki', role(consumer().replace('2.0:bindings:HTTP-POST', '1.0:profiles:browser-post')));
    expect(await read(xml)).toMatchObject({
      party: { enabled: true, saml: undefined },
      warnings: expect.stringContaining('SAML sign-in is off'),
    });
    expect(await read(xml, { saml: {} })).toMatchObject(closed(/no usable consumer/));
  });

  test("WS-Federation gives an application's reply URL, and never a token service's", async () => {
    const at = (name: string, url: string) =>
      `<f:${name}><EndpointReference xmlns="http://www.w3.org/2005/08/addressing"><Address>\n ${url} </Address></EndpointReference></f:${name}>`;
    const typed = (type: string, content: string) =>
      role(
        content,
        `xmlns:f="http://docs.oasis-open.org/wsfed/federation/200706" xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="f:${type}"`,
        'RoleDescriptor',
      );
    const claims = `<f:ClaimTypesRequested><ClaimType xmlns="urn:a" Uri="urn:needed"/><ClaimType xmlns="urn:a" Uri="urn:liked" Optional="true"/></f:ClaimTypesRequested>`;
    const xml = entity(
      'urn:wiki',
      typed('SecurityTokenServiceType', at('PassiveRequestorEndpoint', 'https://sts.example.org/')) +
        typed('ApplicationServiceType', claims + at('TargetScopes', 'urn:scope') + at('PassiveRequestorEndpoint', ACS)),
    );
    const { party, warnings, remarks } = await read(xml);
    expect([party.replyUrls, party.saml]).toEqual([[ACS], undefined]);
    expect(warnings).toBe('It requires the attributes urn:needed, which it does not get.');
    expect(remarks).toMatch(/urn:liked[^]*urn:scope[^]*SecurityTokenServiceType/);
    expect((await read(xml, { replyUrls: [`${ACS}/own`] })).party.replyUrls).toEqual([`${ACS}/own`]);
    expect((await read(xml, { replyUrls: [] })).party.replyUrls).toBeUndefined();
  });

  test('a token is encrypted with a listed cipher, for the certificate that is valid now', async () => {
    const listed = [`${XENC}tripledes-cbc`, `${XENC}aes128-cbc`];
    const xml = sp([BROKEN, weak, expired, own].map((it) => key('encryption', it, listed)).join(''));
    const sts = await startSts(
      { relyingParties: [{ metadata: 'sp.xml', encrypt: true }] },
      { files: { 'sp.xml': xml } },
    );
    const reply = await sts.soap(r.issue(r.appliesTo('urn:wiki')));
    expect(reply.all('EncryptionMethod')[0].getAttribute('Algorithm')).toBe(`${XENC}aes128-cbc`);
    expect(reply.one('KeyIdentifier', reply.one('EncryptedKey')).textContent).toBe(
      Buffer.from(new X509Certificate(own.cert).fingerprint.replaceAll(':', ''), 'hex').toString('base64'),
    );
    expect(await read(xml, { encrypt: true, encryptionAlgorithm: 'aes256-gcm' })).toMatchObject({
      party: { encryptionAlgorithm: 'aes256-gcm' },
      warnings: expect.stringContaining('and gets aes256-gcm'),
    });
    expect((await read(sp(key('encryption', own, [`${XENC}rsa-1_5`])), { encrypt: true })).warnings).toContain(
      'rsa-1_5',
    );
  });

  test("a key that comes with its chain is the leaf's, in any order", async () => {
    const ca = await identity('CN=ca', { ca: true });
    const leaf = await identity('CN=leaf', { issuer: ca });
    const all = (...chain: Identity[]) => ({
      base64: chain.map((it) => it.base64).join('</X509Certificate><X509Certificate>'),
    });
    for (const chain of [all(ca, leaf), all(leaf, ca), all(leaf, leaf)]) {
      const { party } = await read(sp(key('signing', chain) + key('encryption', chain)));
      expect([party.certificate!.subject, party.saml!.certificates.map((it) => it.subject)]).toEqual([
        'CN=leaf',
        ['CN=leaf'],
      ]);
    }
  });

  test('a consumer URL that is written keeps the index by which the application knows it', async () => {
    const xml = entity(
      'urn:wiki',
      role(['a', 'b', 'c'].map((name, at) => consumer(`${ACS}/${name}`, `index="${at + 1}"`)).join('')),
    );
    const consumerUrls = [`${ACS}/a`, `${ACS}/b`, `${ACS}/own`, { url: `${ACS}/c`, index: 9 }];
    expect((await read(xml, { saml: { consumerUrls } })).party.saml!.consumers).toEqual([
      { url: `${ACS}/a`, index: 1 },
      { url: `${ACS}/b`, index: 2 },
      { url: `${ACS}/own` },
      { url: `${ACS}/c`, index: 9 },
    ]);
  });

  test('an unusable encryption key matters only if tokens are encrypted', async () => {
    const xml = sp([BROKEN, weak, await identity('CN=ec', { ec: true })].map((it) => key('encryption', it)).join(''));
    expect((await read(xml)).party).toMatchObject({ enabled: true, certificate: undefined });
    expect(await read(xml, { encrypt: true })).toMatchObject(closed(/no RSA certificate/));
  });

  test('an unusable signing key never lets unsigned requests in', async () => {
    const demand = 'AuthnRequestsSigned="true"';
    expect((await read(sp(key('signing', own), demand))).party.saml!.requireSignedRequests).toBe(true);
    for (const keys of ['', key('signing', BROKEN)]) {
      expect((await read(sp(keys, demand))).party).toMatchObject({ enabled: true, saml: undefined });
      expect(await read(sp(keys, demand), { saml: {} })).toMatchObject(closed(/no usable signing certificate/));
    }
    expect(await read(sp(key('signing', weak), demand), { saml: {} })).toMatchObject({
      party: { saml: { requireSignedRequests: true, certificates: [{ subject: 'CN=weak' }] } },
      warnings: expect.stringContaining('too weak'),
    });
    expect((await read(sp('', demand), { saml: { requireSignedRequests: false } })).url).toBe(ACS);
    expect((await read(sp(key('signing', BROKEN)))).warnings).toContain('are not checked');
  });

  test('a listed signature algorithm is chosen, but never SHA-1', async () => {
    const listing = (uri: string) =>
      sp(
        `<Extensions><SigningMethod xmlns="urn:oasis:names:tc:SAML:metadata:algsupport" Algorithm="${uri}"/></Extensions>`,
      );
    expect((await read(listing(`${MORE}rsa-sha512`))).party.signatureAlgorithm).toBe('rsa-sha512');
    const written = await read(listing(`${MORE}rsa-sha512`), { signatureAlgorithm: 'rsa-sha256' });
    expect(written.party.signatureAlgorithm).toBe('rsa-sha256');
    expect(await read(listing(`${DS}rsa-sha1`))).toMatchObject({
      party: { signatureAlgorithm: undefined },
      warnings: expect.stringContaining('rsa-sha1, and gets rsa-sha256'),
    });
  });

  test.each([
    [EMAIL, {}, { source: 'email' }],
    [EMAIL, { source: 'username' }, { source: 'username' }],
    [EMAIL, { format: 'emailAddress' }, { source: 'username' }],
    [PERSISTENT + EMAIL, {}, { source: 'username', format: undefined }],
    [EMAIL, { source: 'pairwise' }, { source: 'pairwise', party: 'urn:wiki' }],
  ])(
    'only a first NameIDFormat of e-mail changes the NameID, and what is written wins (%#)',
    async (formats, nameId, rule) => expect((await read(sp(formats), { nameId })).party.nameId).toMatchObject(rule),
  );

  test('doctor does not advise to set a nameId that is set', async () => {
    const cwd = folderWith({
      'sts.yaml': { usersFile: 'users.json', relyingParties: [{ metadata: 'sp.xml', nameId: { source: 'pairwise' } }] },
      'users.json': FILE_USERS,
      'sp.xml': sp('<NameIDFormat>urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress</NameIDFormat>'),
    });
    expect((await cli(['doctor'], { cwd })).stdout).toMatch(
      /source pairwise.*\n +Have the application ask for \S+persistent/,
    );
  });

  test('doctor names what is not followed, and has other libraries accept our own', async () => {
    const attributes = `<AttributeConsumingService index="0"><RequestedAttribute Name="urn:oid:2.5.4.4" isRequired="true"/><RequestedAttribute Name="http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name" isRequired="true"/></AttributeConsumingService>`;
    const content = `${PERSISTENT}${attributes}<Extensions><Odd xmlns="urn:odd"/></Extensions>`;
    const cwd = folderWith({
      'sts.yaml': { usersFile: 'users.json', relyingParties: [{ metadata: 'sp.xml', saml: { sign: 'response' } }] },
      'users.json': FILE_USERS,
      'sp.xml': group(sp(content, 'WantAssertionsSigned="1"'), 'validUntil="2001-02-03T04:05:06Z"'),
    });
    const { code, stdout } = await cli(['doctor'], { cwd });
    expect(code).toBe(0);
    for (const line of [
      /WARN .*"urn:wiki".*expired at 2001-02-03/,
      /WARN .*nameid-format:persistent.*source username/,
      /WARN .*requires the attributes urn:oid:2.5.4.4, which it does not get/,
      /WARN .*WantAssertionsSigned/,
      /ok .*not used: Odd/,
      /ok .*samlify and xml-crypto accept/,
    ])
      expect(stdout).toMatch(line);
    folderWith({ 'sp.xml': '<' }, cwd);
    expect(await cli(['doctor'], { cwd })).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/FAIL +metadata: .*sp.xml/),
    });
  });
});

describe('a closed party', () => {
  const broad = [{ identifiers: ['https://example.org/'] }, { audiencePattern: 'urn:.*' }, { audience: 'mailto:a' }];
  async function served(first: object, addresses: string[]) {
    const { parties } = (await load({ relyingParties: [{ metadata: 'none.xml', ...first }, ...broad] })).current;
    return addresses.filter((address) => parties.find(address)?.enabled);
  }

  test('keeps its address from broader parties', async () => {
    expect(await served({ audience: 'urn:wiki' }, ['urn:wiki', 'urn:b', 'https://example.org/a'])).toEqual([
      'urn:b',
      'https://example.org/a',
    ]);
    const addresses = ['https://example.org/wiki/a', 'https://example.org/b'];
    expect(await served({ identifiers: ['https://example.org/wiki'] }, addresses)).toEqual([addresses[1]]);
  });

  test('whose address is unknown lets no prefix or pattern match', async () =>
    expect(await served({}, ['urn:wiki', 'https://example.org/wiki', 'https://example.org/', 'mailto:a'])).toEqual([
      'https://example.org/',
      'mailto:a',
    ]));
});

describe('a signature', () => {
  const written = { audience: 'urn:wiki', metadataCertificate: 'own.crt' };
  const forged = entity('urn:wiki', role(consumer('https://evil.example/')));
  const odd = `<Extensions xmlns:u="urn:unused" xmlns:b="urn:b"><b:a z="&#9;&quot;" b:y="é" xml:lang="en"><n xmlns="">&lt;&#13;<![CDATA[&]]><!-- c --><?p  q ?><?r?></n></b:a></Extensions>\r\n`;
  const document = (signature: string, last = '') =>
    `<?before a?>\n${group(signature + odd + entity('urn:a') + entity() + last, 'ID="all" xmlns:top="urn:top" xml:lang="de"')}<?after?>`;
  const prefixes = `<Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"><InclusiveNamespaces xmlns="http://www.w3.org/2001/10/xml-exc-c14n#" PrefixList="top u #default"/></Transform>`;

  test.each([
    ['of the document', document(template())],
    ['of the root', document(template({ uri: '#all' }))],
    ['in inclusive form', document(template({ c14n: INCLUSIVE }))],
    ['with no second transform', document(template({ uri: '#all', transform: '' }))],
    ['with inclusive prefixes', document(template({ transform: prefixes }))],
    ['that stands last', document('', template())],
    ['of one entity', entity('urn:wiki', template({ uri: '#one' }) + role(), 'ID="one"')],
  ])('%s by xmlsec1 holds', async (_, xml) => {
    expect(await read(signed(xml, own), written)).toMatchObject({ problem: undefined, url: ACS });
  });

  test.each<[string, () => string, RegExp]>([
    ['no signature', () => document(''), /not signed/],
    ['another signer', () => signed(document(template()), other), /no certificate in metadataCertificate/],
    ['a changed URL', () => signed(document(template()), own).replaceAll(ACS, `${ACS}2`), /changed after/],
    ['SHA-1', () => signed(document(template({ digest: `${DS}sha1` })), own), /SHA-1/],
    [
      'a signature of an inner element',
      () => signed(group(template({ uri: '#a' }) + entity('urn:a', role(), 'ID="a"') + forged), own),
      /to the root element/,
    ],
    [
      'a signed document in a new root',
      () =>
        group(signed(group(template({ uri: '#a' }) + entity('urn:a'), 'ID="a"'), own).replace(/<\?.*\?>/, '') + forged),
      /not signed/,
    ],
    [
      'an entity inside the signature',
      () =>
        signed(group(template() + entity('urn:a')), own).replace(
          '</Signature>',
          `<KeyInfo>${group(forged)}</KeyInfo>$&`,
        ),
      /no entity "urn:wiki"/,
    ],
    [
      'a second signature element',
      () =>
        signed(document(template()), own).replace('</Signature>', `$&<Signature xmlns="${DS}">${forged}</Signature>`),
      /changed after/,
    ],
  ])('%s is refused', async (_, xml, cause) => expect(await read(xml(), written)).toMatchObject(closed(cause)));

  test("an entity inside a member's own signature is no member", async () => {
    const xml = group(group(`<Signature xmlns="${DS}">${forged}</Signature>`) + entity('urn:a') + entity('urn:b'));
    expect(await read(xml, { audience: 'urn:wiki' })).toMatchObject(closed(/no entity "urn:wiki"/));
  });
});

describe('an issuer', () => {
  const idp = (id: string, signer: Identity) => entity(id, role(key('signing', signer), '', 'IDPSSODescriptor'));
  async function trusted(issuer: object, xml: string) {
    const { current } = await load(
      { trust: { issuers: [{ metadata: 'idp.xml', ...issuer }] } },
      { 'idp.xml': xml, 'own.crt': own.cert },
    );
    return current.issuers.map(({ name, trust }) => [name, trust?.known.map(({ subject }) => subject)]);
  }

  test('is picked by its name, and has no keys while its metadata is bad', async () => {
    expect(await trusted({ name: 'urn:b' }, group(idp('urn:a', own) + idp('urn:b', other)))).toEqual([
      ['urn:b', ['CN=other']],
    ]);
    expect(await trusted({ name: 'Partner' }, idp('urn:a', own))).toEqual([['Partner', ['CN=own']]]);
    expect(await trusted({}, '<')).toEqual([]);
  });

  test("never gets the keys of a federation's last member", async () => {
    const xml = signed(group(template() + idp('urn:a', other)), own);
    expect(await trusted({ name: 'urn:b', metadataCertificate: 'own.crt' }, xml)).toEqual([['urn:b', undefined]]);
  });

  test('whose users come through Keycloak needs a name that is known', () =>
    expect(trusted({ identityProvider: 'partner' }, '<')).rejects.toThrow(/name: missing/));
});

test('metadata that is nested too deeply names no limit of requests, which does not govern it', async () => {
  const deep = sp(`<Extensions>${'<a>'.repeat(100)}${'</a>'.repeat(100)}</Extensions>`);
  expect(await read(deep, {}, { limits: { depth: 1000 } })).toMatchObject(closed(/more than \d+ levels of depth\./));
});
