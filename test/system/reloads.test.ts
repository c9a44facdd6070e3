import { readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { expect, test } from 'vitest';
import * as r from '../support/requests.js';
import { eventually, folderWith, startSts, type Sts } from '../support/sts.js';

const CLAIMS = 'http://schemas.microsoft.com/authorization/claims';
const NAME = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name';
const PERMIT = `@RuleName = "Everybody"\n=> issue(Type = "${CLAIMS}/permit", Value = "true");\n`;
const DENY = `@RuleName = "No delegates"\nc:[Type == "${NAME}", Value =~ "gateway$"] => issue(Type = "${CLAIMS}/deny", Value = "true");\n`;

const statusOf = async (sts: Sts, audience: string, name = 'alice') =>
  (await sts.soap(r.issue(r.appliesTo(audience), r.login(name)))).status;
const said = ({ log }: Sts, words: RegExp) => log.filter(({ msg }) => words.test(msg ?? ''));

test('a settings file that is cut before its parties opens no audience', async () => {
  const sts = await startSts({ relyingParties: [{ audience: 'urn:hr' }] });
  expect(await sts.reload({ relyingParties: undefined })).toMatch(/reload failed.*every audience would be served/);
  expect([await statusOf(sts, 'urn:hr'), await statusOf(sts, 'urn:other')]).toEqual([200, 500]);
  expect(await sts.reload({ relyingParties: [] })).toContain('Parties removed: "urn:hr"');
});

test('the log says which parties and rules a reload has added, changed and removed', async () => {
  const hr = { name: 'HR', audience: 'urn:hr', authorizationRules: 'hr.rules' };
  const relyingParties = [
    hr,
    { audience: 'urn:wiki', requireRole: 'employee' },
    { audience: 'urn:old' },
    { audience: 'urn:same' },
  ];
  const sts = await startSts({ relyingParties, watchFiles: false }, { files: { 'hr.rules': PERMIT + DENY } });
  expect(await sts.reload({}, { 'hr.rules': `\r\n${PERMIT}\n\n${DENY}` })).not.toContain('Rules ');
  const changes = {
    relyingParties: [hr, { audience: 'urn:wiki' }, { audience: 'urn:same' }, { audience: 'urn:new' }],
    allowNoAudience: true,
  };
  expect((await sts.reload(changes, { 'hr.rules': PERMIT })).split(/(?<=\.) /).slice(2)).toEqual([
    'Parties added: "urn:new".',
    'Parties changed: "HR" at urn:hr (authorizationRules), "urn:wiki" (requireRole removed).',
    'Parties removed: "urn:old".',
    `Rules removed from ${sts.folder}/hr.rules: "No delegates" (line 7).`,
    'Other settings changed: allowNoAudience.',
  ]);
  expect(await sts.reload(changes, { 'hr.rules': PERMIT.replace('true', 'yes') + DENY })).toMatch(
    /Rules added in .*: "No delegates" \(line 4\)\. Rules changed in .*: "Everybody" \(line 2\)\.$/,
  );
});

test('a new worker serves with the settings in force, whatever the files hold', async () => {
  const settings = { workers: 2, issuer: 'urn:first', watchFiles: false, relyingPartiesFolder: 'parties' };
  const files = {
    'parties/hr.yaml': { audience: 'urn:hr', authorizationRules: '../hr.rules' },
    'hr.rules': PERMIT + DENY,
  };
  const sts = await startSts(settings, { files });
  await eventually(() => said(sts, /Listening/).length === 2);
  await sts.reload({ issuer: 'urn:second', relyingParties: [{ audience: 'urn:wiki' }] }, { 'hr.rules': 'cut sho' });
  await eventually(() => said(sts, /Reloaded/).length === 2);
  expect([said(sts, /need a restart: issuer/).length, said(sts, /last good version/).length]).toEqual([1, 1]);
  folderWith({ 'sts.yaml': 'a typo: [', 'users.json': '' }, sts.folder);
  rmSync(join(sts.folder, 'parties'), { recursive: true });
  renameSync(join(sts.folder, 'data/keys'), join(sts.folder, 'data/moved'));

  const { pid } = sts.process.child;
  process.kill(Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ')[0]), 'SIGKILL');
  await eventually(() => said(sts, /Listening/).length === 3);
  // New connections go to the workers in turn.
  for (const audience of ['urn:hr', 'urn:hr', 'urn:wiki', 'urn:wiki'])
    expect((await sts.soap(r.issue(r.appliesTo(audience)))).value('Issuer')).toBe('urn:first');
  expect([await statusOf(sts, 'urn:hr', 'gateway'), await statusOf(sts, 'urn:hr', 'gateway')]).toEqual([500, 500]);
  expect(said(sts, /ended by SIGKILL, and is replaced/)).toHaveLength(1);
});

test.each([1, 2])('SIGHUP during the start does not end %i worker(s)', async (workers) => {
  // It signals from the moment that the first of our own modules has run.
  const preload = `if (!require('node:cluster').isWorker) process.nextTick(() => {
    process.kill(process.pid, 'SIGHUP');
    const timer = setInterval(() => process.kill(process.pid, 'SIGHUP'), 50);
    setTimeout(() => clearInterval(timer), 1500);
  });`;
  const sts = await startSts(
    { workers },
    { files: { 'hup.cjs': preload }, env: { NODE_OPTIONS: '--require ./hup.cjs' } },
  );
  expect((await sts.soap(r.issue())).status).toBe(200);
});

test('requests are served throughout a reload of 5,000 parties, and a change in any of their files is found', async () => {
  const numbers = Array.from({ length: 5000 }, (_, index) => index);
  const relyingParties = numbers.map((it) => ({ audience: `urn:${it}`, authorizationRules: `rules/${it}.rules` }));
  const files = Object.fromEntries(numbers.map((it) => [`rules/${it}.rules`, PERMIT]));
  const sts = await startSts({ relyingParties }, { files });
  folderWith({ 'rules/4999.rules': PERMIT + DENY }, sts.folder);
  expect((await eventually(() => said(sts, /Reloaded/)[0], 30)).msg).toMatch(
    /Parties changed: "urn:4999" \(authorizationRules\)\. Rules added/,
  );
  expect(await statusOf(sts, 'urn:4999', 'gateway')).toBe(500);

  const { port, folder } = sts;
  folderWith(
    { 'sts.yaml': stringify({ port, usersFile: 'users.json', relyingParties: relyingParties.slice(1) }) },
    folder,
  );
  sts.process.signal('SIGHUP');
  // A reload that held the process would let only the request through that is on its way.
  let served = 0;
  while ((await statusOf(sts, 'urn:0')) === 200) served++;
  expect(served).toBeGreaterThan(20);
});
