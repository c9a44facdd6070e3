import {
  generateKeyPair,
  KeyFolder,
  readCertificates,
  readPkcs12,
  readPrivateKey,
  toKeyPair,
  type KeyStoreEntry,
} from '#lib/certificates';
import type { KeyPair, Keys } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import type { KeySource } from '../schema.js';
import type { Path } from '../shape.js';
import type { Complain } from '../validate.js';
import { forSetting, fromFile } from './files.js';

export function namesKey({ key, cert, pkcs12 }: KeySource): boolean {
  return (key ?? cert ?? pkcs12) !== undefined;
}

export async function readKeySource(
  { key, cert, pkcs12, password, alias }: KeySource,
  path: Path,
  complain: Complain,
): Promise<KeyStoreEntry> {
  if (pkcs12 && !key && !cert)
    return fromFile(complain, [...path, 'pkcs12'], pkcs12, (bytes) => readPkcs12(bytes, password, alias));
  if (pkcs12 || !key || !cert) throw complain(path, 'expected key and cert, or pkcs12');
  const privateKey = await fromFile(complain, [...path, 'key'], key, (bytes) => readPrivateKey(bytes, password));
  return { privateKey, certificates: await fromFile(complain, [...path, 'cert'], cert, readCertificates) };
}

export async function readKeyPair(source: KeySource, path: Path, complain: Complain): Promise<KeyPair> {
  const { privateKey, certificates } = await readKeySource(source, path, complain);
  return forSetting(complain, path, () => toKeyPair(privateKey, certificates));
}

async function ringKeys({ settings, complain }: LoadedSettings, mayCreate: boolean): Promise<KeyPair[]> {
  const { dataDir, signing } = settings;
  const folder = new KeyFolder(dataDir);
  // A command that only looks leaves no key behind.
  if (!folder.exists && !mayCreate) return [await generateKeyPair(signing.algorithm)];
  const read = async (): Promise<KeyPair[]> => {
    await folder.createIfMissing(signing.algorithm);
    return folder
      .read()
      .sort((left, right) => Number(right.state === 'active') - Number(left.state === 'active'))
      .map(({ pair }) => pair);
  };
  return forSetting(complain, ['dataDir'], read, `the keys in ${dataDir}`);
}

export async function loadKeys(loaded: LoadedSettings, mayCreate: boolean): Promise<Keys> {
  const { settings, complain } = loaded;
  const signing = namesKey(settings.signing)
    ? [await readKeyPair(settings.signing, ['signing'], complain)]
    : await ringKeys(loaded, mayCreate);
  for (const [index, source] of settings.signing.others.entries())
    signing.push(await readKeyPair(source, ['signing', 'others', index], complain));
  const isRsa = ({ privateKey }: KeyPair): boolean => privateKey.asymmetricKeyType === 'rsa';
  const encryption = settings.encryption ? [await readKeyPair(settings.encryption, ['encryption'], complain)] : [];
  if (!encryption.every(isRsa)) throw complain(['encryption'], 'expected an RSA key');
  const [active] = signing as [KeyPair];
  return { active, signing, decryption: [...encryption, ...signing.filter(isRsa)] };
}
