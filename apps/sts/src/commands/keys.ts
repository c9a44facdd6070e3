import type { KeyObject } from 'node:crypto';
import { generateKeyPair, KeyFolder, type KeyAlgorithm, type RingKey } from '#lib/certificates';
import { subjectOf, type KeyPair } from '#lib/trust';
import { Files } from '#lib/files';
import { loadKeys, loadSettings, namesKey, readKeyPair, UserError, type KeySource, type Settings } from '#lib/settings';
import { print, type CommonOptions } from './output.js';
import { readPassword } from './password.js';

export interface AddOptions extends CommonOptions, KeySource {
  readonly algorithm?: KeyAlgorithm;
  readonly passwordStdin?: boolean;
}

const RELOAD = 'Instances that use this dataDir reload it within seconds. With watchFiles: false, send them SIGHUP.';

function openRing({ config }: CommonOptions): { folder: KeyFolder; settings: Settings } {
  const { settings } = loadSettings(config);
  if (namesKey(settings.signing)) {
    throw new UserError(
      'The signing setting names the key, so the keys in dataDir are not used. Rotate with signing.others, or remove signing and bring its key in with keys add.',
    );
  }
  return { folder: new KeyFolder(settings.dataDir), settings };
}

function find(folder: KeyFolder, id: string | undefined): RingKey {
  const [key, another] = (folder.exists ? folder.read() : []).filter((it) =>
    id === undefined ? it.state === 'next' : it.id === id,
  );
  if (!key || another)
    throw new UserError(
      `${id === undefined ? 'There is no single next key' : 'No key has that id'}. See keycloak-sts keys list.`,
    );
  return key;
}

function show(options: CommonOptions, keys: readonly { state: string; pair: KeyPair }[], note?: string): void {
  const rows = keys.map(({ state, pair }) => ({
    id: pair.id,
    state,
    algorithm: pair.certificate.publicKey.asymmetricKeyType === 'ec' ? 'ecdsa' : 'rsa',
    expires: new Date(pair.notAfter).toISOString(),
    subject: subjectOf(pair.certificate),
  }));
  const lines = rows.map(
    ({ id, state, algorithm, expires, subject }) =>
      `${id}  ${state.padEnd(9)} ${algorithm.padEnd(6)} until ${expires.slice(0, 10)}  ${subject}`,
  );
  print(options, { keys: rows }, note ? [...lines, note] : lines);
}

export async function listKeys(options: CommonOptions): Promise<void> {
  const loaded = loadSettings(options.config);
  const folder = new KeyFolder(loaded.settings.dataDir);
  if (!namesKey(loaded.settings.signing)) {
    return folder.exists
      ? show(options, folder.read())
      : show(options, [], 'There is no key yet. The first start makes one.');
  }
  const { active, signing } = await loadKeys(loaded, false);
  show(
    options,
    signing.map((pair) => ({ pair, state: pair === active ? 'active' : 'published' })),
  );
}

async function importKey(options: AddOptions): Promise<KeyPair<KeyObject>> {
  const needsPassword = options.pkcs12 !== undefined || options.passwordStdin || process.env.STS_KEY_PASSWORD;
  const password = needsPassword
    ? await readPassword("The key's password", 'STS_KEY_PASSWORD', options.passwordStdin)
    : undefined;
  return readKeyPair({ ...options, password }, [], {
    files: new Files(),
    errorAt: (_, problem) => new UserError(`The key cannot be added: ${problem}.`),
  });
}

export async function addKey(options: AddOptions): Promise<void> {
  const { folder, settings } = openRing(options);
  const pair = namesKey(options)
    ? await importKey(options)
    : await generateKeyPair(options.algorithm ?? settings.signing.algorithm);
  if (pair.notAfter < Date.now()) throw new UserError('The key cannot be added: its certificate has expired.');
  if (folder.exists && folder.read().some(({ id }) => id === pair.id))
    throw new UserError(`The key ${pair.id} is there already.`);
  const isFirst = !folder.exists;
  folder.add(pair);
  show(
    options,
    folder.read(),
    isFirst
      ? `Added ${pair.id}. It is the first key, so it signs.`
      : `Added ${pair.id}. ${RELOAD} Promote it once the relying parties have it.`,
  );
}

export function promoteKey(id: string | undefined, options: CommonOptions): void {
  const { folder } = openRing(options);
  const { pair } = find(folder, id);
  if (Date.now() < pair.notBefore || Date.now() > pair.notAfter)
    throw new UserError(`The certificate of ${pair.id} is not in date.`);
  folder.promote(pair.id);
  show(options, folder.read(), `${pair.id} signs from the next reload. ${RELOAD}`);
}

export function retireKey(id: string, options: CommonOptions & { readonly force?: boolean }): void {
  const { folder, settings } = openRing(options);
  const { state, since } = find(folder, id);
  if (state === 'active') throw new UserError('That key signs. Promote another first.');
  const lifetimes = [
    settings.tokenLifetimeSeconds,
    settings.maxTokenLifetimeSeconds,
    ...(settings.relyingParties ?? []).map((party) => party.lifetimeSeconds ?? 0),
    // A party's file may be wrong just now, and no token outlives this.
    settings.relyingPartiesFolder ? settings.maxTokenAgeSeconds : 0,
  ];
  const lastExpiry = Date.parse(since) + Math.max(...lifetimes) * 1000;
  if (state === 'previous' && lastExpiry > Date.now() && !options.force) {
    throw new UserError(
      `Tokens of that key may be valid until ${new Date(lastExpiry).toISOString()}. Wait, or end them now with --force.`,
    );
  }
  folder.retire(id);
  show(options, folder.read(), `Retired ${id}. ${RELOAD} Its file ${folder.fileOf(id, 'key')} is yours to delete.`);
}
