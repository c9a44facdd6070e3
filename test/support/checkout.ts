import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../tools/servers/maven.js';
import { folderWith } from './sts.js';

/** A git repository of what a commit of the working tree would hold: no node_modules, no dist. */
export async function bareCopy() {
  const folder = folderWith();
  const files = (await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']))
    .split('\0')
    .filter(existsSync);
  for (const file of files) cpSync(file, join(folder, file));
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.org'];
  for (const args of [
    ['init', '-q'],
    ['add', '-A'],
    [...identity, 'commit', '-qm', 'Copy'],
  ])
    await run('git', args, folder);
  return folder;
}
