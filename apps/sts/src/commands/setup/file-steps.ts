import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { stringify } from 'yaml';
import { KeyFolder } from '#lib/certificates';
import { giveToFolderOwner, makeFolder } from '#lib/files';
import { loadSettings, namesKey } from '#lib/settings';
import { unless, type Step } from './step.js';

const ADVICE = `
# Until services are listed, a token is issued for any AppliesTo.
# relyingParties:
#   - audience: https://payroll.example.org/service
`;

function writeSettings(file: string, settings: object): void {
  makeFolder(dirname(file));
  if (existsSync(file)) renameSync(file, `${file}.${Date.now()}.old`);
  const text = stringify(settings).replaceAll('${', () => '$${');
  writeFileSync(file, `# Holds a secret: keep it private.\n${text}${ADVICE}`, { mode: 0o600, flag: 'wx' });
  giveToFolderOwner(file);
}

/** A key is never replaced. A settings file is only with `force`, and the old one is kept beside it. */
export function fileSteps(file: string, force: boolean, settings: () => Promise<object>): Step[] {
  const keepsFile = existsSync(file) && !force;
  const kept = keepsFile ? loadSettings(file).settings : undefined;
  const keys = new KeyFolder(kept?.dataDir ?? join(dirname(file), 'data'));
  return [
    unless(keepsFile, `the settings file ${file}`, async () => writeSettings(file, await settings())),
    unless(keys.exists || (kept && namesKey(kept.signing)), 'the signing key', () =>
      keys.createIfMissing(kept?.signing.algorithm ?? 'rsa'),
    ),
  ];
}
