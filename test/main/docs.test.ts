import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { parseRules } from '#lib/claim-rules';
import { settingsPage } from '../../tools/settings-page.js';
import { loadSettings } from '../../libs/settings/src/load-settings.js';
import { folderWith } from '../support/sts.js';

const PAGES = execFileSync('git', ['ls-files', '-co', '--exclude-standard', '*.md'], { encoding: 'utf8' })
  .split('\n')
  .filter(existsSync);
const textOf = (page: string) => readFileSync(page, 'utf8');
const anchorsOf = (page: string) =>
  [...textOf(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('the settings reference is what the schema gives', async () =>
  expect(textOf('docs/settings.md')).toBe(await settingsPage()));

test('every link leads to a file and a heading, and the README lists every page', () => {
  const broken = PAGES.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
  expect(PAGES.filter((page) => page.startsWith('docs/') && !textOf('README.md').includes(`(${page})`))).toEqual([]);
});

test.each(
  PAGES.flatMap((page) => [...textOf(page).matchAll(/```yaml\n([^]*?)```/g)].map(([, example]) => [page, example])),
)('the settings example in %s loads (%#)', (_, example) => {
  for (const [, name] of example.matchAll(/\$\{(\w+)\}/g)) vi.stubEnv(name, 'x'.repeat(32));
  const keycloak = { url: 'https://id.example.org', realm: 'staff', clientSecret: 'secret' };
  const file = join(folderWith({ 'sts.yaml': { keycloak, ...parse(example) } }), 'sts.yaml');
  expect(Object.keys(loadSettings(file).settings)).toEqual(expect.arrayContaining(Object.keys(parse(example))));
  vi.unstubAllEnvs();
});

test.each(
  PAGES.flatMap((page) => [...textOf(page).matchAll(/```text\n(c:\[[^]*?)```/g)].map(([, rules]) => [page, rules])),
)('the rules in %s can be read (%#)', (page, rules) => expect(parseRules(rules, page).length).toBeGreaterThan(0));
