import { execFileSync } from 'node:child_process';
import { createPublicKey } from 'node:crypto';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { filesOf, identity } from './pki.js';
import { folderWith } from './sts.js';

const MODULE = process.env.SOFTHSM_MODULE ?? '/usr/lib/softhsm/libsofthsm2.so';
const PIN = 'the-user-pin';

/** A real SoftHSM with one token. */
export function createHsm() {
  const folder = folderWith();
  const tokens = join(folder, 'tokens');
  mkdirSync(tokens);
  folderWith({ 'softhsm.conf': `directories.tokendir = ${tokens}\nlog.level = ERROR\n` }, folder);
  const env = { SOFTHSM2_CONF: join(folder, 'softhsm.conf') };
  const run = (command: string, ...args: string[]) =>
    execFileSync(command, args, { cwd: folder, env: { ...process.env, ...env }, stdio: 'pipe', encoding: 'utf8' });
  const tool = (...args: string[]) =>
    run('pkcs11-tool', '--module', MODULE, '--token-label', 'sts', '--pin', PIN, ...args);
  run('softhsm2-util', '--init-token', '--free', '--label', 'sts', '--pin', PIN, '--so-pin', 'the-officer-pin');
  const sourceOf = (label: string, cert: string) => ({
    pkcs11: { module: MODULE, token: 'sts', label, pin: PIN },
    cert,
  });

  return {
    env,
    tokens,
    tool,
    /** Makes a key inside the token, has a CA certify it, and returns its setting. */
    async generate(label: string, type = 'rsa:2048') {
      tool('--keypairgen', '--key-type', type, '--label', label);
      tool('--read-object', '--type', 'pubkey', '--label', label, '--output-file', 'public.der');
      const key = createPublicKey({ key: readFileSync(join(folder, 'public.der')), format: 'der', type: 'spki' });
      folderWith(
        { 'public.pem': key.export({ format: 'pem', type: 'spki' }), ...filesOf('ca', await identity('CN=ca')) },
        folder,
      );
      run(
        'openssl',
        'x509',
        '-new',
        '-subj',
        '/CN=sts',
        '-force_pubkey',
        'public.pem',
        '-key',
        'ca.key',
        '-out',
        `${label}.crt`,
      );
      return sourceOf(label, join(folder, `${label}.crt`));
    },
    import(label: string, key: string, cert: string) {
      run('softhsm2-util', '--import', key, '--token', 'sts', '--label', label, '--id', '01', '--pin', PIN);
      return sourceOf(label, cert);
    },
  };
}
