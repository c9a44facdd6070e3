import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { SettingsLoader } from '#lib/settings';
import { ACS, entity, group, load, site } from '../support/metadata.js';
import * as r from '../support/requests.js';
import { cli, eventually, folderWith, startSts } from '../support/sts.js';

const HR = 'https://apps.example.org/hr';
const STRICT = `name: HR\naudience: ${HR}\nrequireRole: manager\n`;
const BROAD = { name: 'Any', audiencePattern: 'https://apps.example.org/.*' };
const PERMIT = '=> issue(Type = "http://schemas.microsoft.com/authorization/claims/permit", Value = "true");';

async function withFolder(parties: Record<string, unknown>, more: object = {}) {
  const folder = folderWith({ 'parties/.keep': '' });
  const write = (files: Record<string, unknown>) => folderWith(files, join(folder, 'parties'));
  write(parties);
  const loader = await load({ relyingPartiesFolder: 'parties', ...more }, {}, folder, true);
  return { loader, folder, change: (files: Record<string, unknown>) => (write(files), loader.reload()) };
}

function nameAt({ current }: SettingsLoader, address: string) {
  const party = current.parties.find(address);
  return party && (party.enabled === false ? 'closed' : party.name);
}

test('each YAML file is a party, however it is saved, and an empty folder serves nobody', async () => {
  const { loader } = await withFolder({
    'hr.YML': Buffer.from(`\ufeff${STRICT.replaceAll('\n', '\r\n')}authorizationRules: rules/hr.rules`, 'utf16le'),
    'rules/hr.rules': PERMIT,
    '.hr.yaml': 'a draft: [',
    'notes.txt': 'none',
  });
  expect([loader.current.parties.listed!.map(({ requireRole }) => requireRole), loader.folderProblems]).toEqual([
    ['manager'],
    [],
  ]);
  expect((await withFolder({})).loader.current.parties.listed).toEqual([]);
  await expect(load({ relyingPartiesFolder: 'missing' })).rejects.toThrow(
    /relyingPartiesFolder: .*missing cannot be used/,
  );
});

describe.each([
  ['an unknown setting', `${STRICT}requireRoll: x\n`, /line 4: requireRoll: unknown/],
  ['broken YAML after its audience', `${STRICT}claims: [name\n`, /not valid YAML/],
  ['a missing rules file', `${STRICT}authorizationRules: none.rules\n`, /none.rules cannot be used/],
  ['an unknown claim', `${STRICT}claims: [shoe]\n`, /claims\[0\]/],
  ['an unknown claims provider', `${STRICT}claimsProviders: [nobody]\n`, /claimsProviders/],
  ['metadata by plain http', `${STRICT}metadata: http://wiki.example.org/\n`, /https/],
])('a file with %s', (_, wrong, cause) => {
  test('stays closed, and no broader party takes its address in any spelling', async () => {
    const prefix = { name: 'Prefix', identifiers: ['https://apps.example.org/'] };
    for (const [files, more] of [
      [{}, { relyingParties: [BROAD] }],
      [{ 'a.yaml': BROAD }, {}],
      [{ 'a.yaml': prefix }, {}],
    ]) {
      const { loader } = await withFolder({ ...files, 'hr.yaml': wrong }, more);
      const names = [HR, 'https://APPS.example.org:443/%68r', `${HR}-news`].map((it) => nameAt(loader, it));
      expect([names, loader.folderProblems]).toEqual([
        ['closed', 'closed', expect.stringMatching(/Any|Prefix/)],
        [expect.stringMatching(cause)],
      ]);
    }
  });

  test('keeps its last good version, while the others change', async () => {
    const { loader, change } = await withFolder({ 'hr.yaml': STRICT });
    for (const audience of ['urn:one', 'urn:two']) {
      await change({ 'hr.yaml': wrong, 'other.yaml': { audience } });
      expect([loader.current.parties.find(HR), nameAt(loader, audience)]).toMatchObject([
        { enabled: true, requireRole: 'manager' },
        audience,
      ]);
    }
    expect(loader.folderProblems).toEqual([expect.stringContaining('last good version')]);
    await change({ 'hr.yaml': STRICT });
    expect(loader.folderProblems).toEqual([]);
  });
});

test.each([
  '',
  'audiance: urn:hr\n',
  'name: [HR\naudience: urn:hr\n',
  'identifiers:\n  - urn:hr\n  - "urn:cut',
  'audience: urn:a\naudience: urn:b\n',
  'audiencePattern: "("\n',
  '- audience: urn:hr\n',
])('a file whose addresses cannot be known stops the start: %j', async (text) => {
  await expect(withFolder({ 'hr.yaml': text })).rejects.toThrow(/hr.yaml.*addresses cannot be read/);
});

test('such a file stops a reload only if a broader party could get its address', async () => {
  const { loader, folder, change } = await withFolder({ 'hr.yaml': STRICT, 'any.yaml': BROAD });
  await change({ 'new.yaml': '[', 'wiki.yaml': { audience: 'urn:wiki' } });
  expect([nameAt(loader, 'urn:wiki'), loader.folderProblems.length]).toEqual(['urn:wiki', 1]);
  rmSync(join(folder, 'parties/hr.yaml'));
  await expect(loader.reload()).rejects.toThrow('new.yaml');
  expect(nameAt(loader, HR)).toBe('HR');
});

test('a last good version keeps its own rules, and a wrong file holds its new address too', async () => {
  const written = `${STRICT}authorizationRules: hr.rules\n`;
  const { loader, change } = await withFolder({ 'hr.yaml': written, 'hr.rules': PERMIT, 'any.yaml': BROAD });
  const before = loader.current.parties.find(HR);
  await change({ 'hr.rules': 'cut sho', 'hr.yaml': written.replace(HR, `${HR}2`) });
  expect([loader.current.parties.find(HR) === before, nameAt(loader, `${HR}2`)]).toEqual([true, 'closed']);
});

test('an address stays with the party that has it, and of two new files neither gets it', async () => {
  const thief = { name: 'Thief', audience: HR };
  const { loader, change } = await withFolder({ 'hr.yaml': STRICT }, { relyingParties: [{ audience: 'urn:own' }] });
  await change({ 'a.yaml': thief, 'b.yaml': { ...thief, audience: 'urn:own' } });
  expect([nameAt(loader, HR), nameAt(loader, 'urn:own'), loader.folderProblems.length]).toEqual(['HR', 'urn:own', 2]);
  expect(nameAt((await withFolder({ 'hr.yaml': STRICT, 'a.yaml': thief })).loader, HR)).toBe('closed');
});

test.each([
  ['an audience that is its identifier', { identifiers: [HR] }, { audience: HR }],
  ['a wrong file with that audience', { identifiers: [`${HR}/`] }, { audience: HR, requireRoll: 'x' }],
  ['a copy of its pattern', { audiencePattern: `${HR}.*` }, { audiencePattern: `${HR}.*` }],
  ['a copy of its metadata', { metadata: 'hr.xml' }, { metadata: 'hr.xml' }],
  ['metadata with its audience', { audience: HR }, { metadata: 'hr.xml' }],
  ['metadata with its identifier', { identifiers: [HR] }, { metadata: 'hr.xml' }],
])('a newcomer that is refused does not close the party that it rivals: %s', async (_, owner, newcomer) => {
  const { loader, change } = await withFolder({ 'hr.yaml': { name: 'HR', ...owner }, 'hr.xml': entity(HR) });
  await change({ 'a.yaml': newcomer });
  const problems = [...loader.folderProblems, ...loader.metadata.flatMap(({ problem }) => problem ?? [])];
  expect([nameAt(loader, HR), problems.length]).toEqual(['HR', 1]);
});

test('a wrong file is no rival of its own last good version', async () => {
  const written = { name: 'HR', metadata: 'hr.xml' };
  const { loader, change } = await withFolder({ 'hr.yaml': written, 'hr.xml': entity(HR) });
  await change({ 'hr.yaml': { ...written, audience: HR, requireRoll: 'x' } });
  expect(nameAt(loader, HR)).toBe('HR');
});

test.each([
  ['https://apps.example.org/[a-z]+', ['https://apps.example.org/']],
  ['https://apps.example.org(/hr)?', ['https://apps.example.org']],
  ['https://(old.example.org/.*|apps.example.org/hr)', ['https://old.example.org/', 'https://apps.example.org/']],
])('an identifier gets no address of the narrower pattern %s', async (audiencePattern, identifiers) => {
  for (const more of [{ requireRole: 'manager' }, { requireRoll: 'manager' }]) {
    const { loader } = await withFolder({ 'hr.yaml': { audiencePattern, ...more }, 'all.yaml': { identifiers } });
    expect(nameAt(loader, HR)).toBe('closed');
  }
});

test.each([{ identifiers: [HR] }, { audiencePattern: `${HR}/.*` }])(
  'while the address of a third party is unknown, no earlier pattern takes over from %j',
  async (addresses) => {
    const relyingParties = [BROAD, { metadata: 'missing.xml' }];
    const { loader } = await withFolder({ 'hr.yaml': { ...addresses, requireRole: 'manager' } }, { relyingParties });
    expect([nameAt(loader, `${HR}/list`) ?? 'closed', nameAt(loader, `${HR}-news`)]).toEqual(['closed', 'Any']);
  },
);

test("settings that are cut before the folder give its parties' addresses to no broader party", async () => {
  const { loader, folder } = await withFolder({ 'hr.yaml': STRICT }, { relyingParties: [BROAD] });
  const whole = JSON.parse(readFileSync(join(folder, 'sts.yaml'), 'utf8'));
  const reloadWith = (relyingParties: object[]) => {
    folderWith({ 'sts.yaml': { ...whole, relyingPartiesFolder: undefined, relyingParties } }, folder);
    return loader.reload();
  };
  await expect(reloadWith([BROAD])).rejects.toThrow(/relyingPartiesFolder: missing/);
  expect(nameAt(loader, HR)).toBe('HR');
  await reloadWith([{ name: 'Moved', audience: HR }, BROAD]);
  expect(nameAt(loader, HR)).toBe('Moved');
});

test('where the order of files would decide, the address is refused', async () => {
  const { loader } = await withFolder(
    {
      'hr.yaml': { name: 'HR', identifiers: [HR] },
      'pay.yaml': { name: 'Pay', audiencePattern: 'https://apps.example.org/(hr/)?pay/.*' },
    },
    { relyingParties: [BROAD] },
  );
  const paths = ['hr/list', 'news', 'pay/run', 'hr/pay/run'];
  expect(paths.map((path) => nameAt(loader, `https://apps.example.org/${path}`))).toEqual([
    'HR',
    'Any',
    'closed',
    'closed',
  ]);
});

test('a reload compiles only the parties that have changed', async () => {
  const party = (audience: string) => ({ audience, authorizationRules: `${audience.slice(4)}.rules` });
  const { loader, change } = await withFolder({
    'a.yaml': party('urn:a'),
    'b.yaml': party('urn:b'),
    'a.rules': PERMIT,
    'b.rules': PERMIT,
  });
  const before = loader.current.parties.listed!;
  await change({ 'b.rules': PERMIT + PERMIT });
  expect(loader.current.parties.listed!.map((it, index) => it === before[index])).toEqual([true, false]);
});

test('the service takes a new file up by itself, and the log and doctor report one whose store is unknown', async () => {
  const query = '=> issue(store = "SQL", types = ("urn:a"), query = "q");';
  const files = {
    'parties/hr.yaml': `${STRICT}claimRules: hr.rules\n`,
    'parties/hr.rules': query,
    'parties/odd.yaml': 'audience: urn:odd\nx: 1',
  };
  const sts = await startSts({ relyingPartiesFolder: 'parties' }, { files });
  expect((await sts.logOf(await sts.soap(r.issue(r.appliesTo(HR))))).cause).toMatch(
    /hr.yaml cannot be used.*no store "SQL"/,
  );
  expect(sts.log.filter(({ msg }) => /cannot be used/.test(msg))).toHaveLength(2);
  folderWith({ 'parties/wiki.yaml': { audience: 'urn:wiki' } }, sts.folder);
  await eventually(async () => (await sts.soap(r.issue(r.appliesTo('urn:wiki')))).status === 200);
  expect(await cli(['doctor'], { cwd: sts.folder })).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/FAIL +relyingPartiesFolder: .*odd.yaml/),
  });
});

describe('party add', () => {
  const setUp = (more: object = {}) => {
    const keycloak = { url: 'http://127.0.0.1:9', realm: 'staff', clientSecret: 'secret' };
    const files = {
      'sts.yaml': { keycloak, relyingPartiesFolder: 'parties', ...more },
      'in.xml': entity('urn:${HOME}: #x'),
    };
    const cwd = folderWith(files);
    return { cwd, add: (...args: string[]) => cli(['party', 'add', ...args], { cwd }) };
  };

  test('writes a party that is served, from a file or a URL', async () => {
    const [{ cwd, add }, { url }] = [setUp(), await site(group(entity('urn:a') + entity('urn:b')))];
    expect((await add('--metadata', 'in.xml', '--name', '../Wiki: 1', '--require-role', 'employee')).code).toBe(0);
    expect((await add('--metadata', url)).stderr).toContain('pick one with --audience');
    expect((await add('--metadata', url, '--audience', 'urn:b', '--json')).json.audience).toBe('urn:b');
    expect(readdirSync(join(cwd, 'parties')).sort()).toEqual(['urn-b.yaml', 'wiki-1.xml', 'wiki-1.yaml']);
    const { current } = await load({ relyingPartiesFolder: 'parties' }, {}, cwd);
    expect(current.parties.listed).toMatchObject([
      { address: 'urn:b', saml: { consumers: [{ url: ACS }] } },
      { address: 'urn:${HOME}: #x', name: '../Wiki: 1', requireRole: 'employee' },
    ]);
  });

  test('refuses an address that is taken, and writes nothing then', async () => {
    const [{ cwd, add }, { url }] = [setUp({ relyingParties: [BROAD] }), await site(entity(HR))];
    await add('--metadata', 'in.xml');
    const [file] = readdirSync(join(cwd, 'parties')).filter((name) => name.endsWith('.yaml'));
    const written = readFileSync(join(cwd, 'parties', file), 'utf8');
    expect([await add('--metadata', 'in.xml'), await add('--metadata', url)]).toMatchObject([
      { code: 1, stderr: expect.stringContaining('already') },
      { code: 1, stderr: expect.stringContaining('"Any" answers to') },
    ]);
    expect([readdirSync(join(cwd, 'parties')).length, readFileSync(join(cwd, 'parties', file), 'utf8')]).toEqual([
      2,
      written,
    ]);
  });
});
