import type { KeyObject } from 'node:crypto';
import {
  generateKeyPair,
  KeyFolder,
  pairOf,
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
import { forSetting, fromFile, type FileAccess } from './files.js';
import { loadSealing } from './load-sealing.js';
import { tryPinOnce } from './refused-pins.js';

export function namesKey({ key, cert, pkcs12, pkcs11 }: KeySource): boolean {
  return (key ?? cert ?? pkcs12 ?? pkcs11) !== undefined;
}

export async function readKeySource(
  { key, cert, pkcs12, password, alias }: KeySource,
  path: Path,
  loaded: FileAccess,
): Promise<KeyStoreEntry> {
  if (pkcs12 && !key && !cert)
    return fromFile(loaded, [...path, 'pkcs12'], pkcs12, (bytes) => readPkcs12(bytes, password, alias));
  if (pkcs12 || !key || !cert) throw loaded.errorAt(path, 'expected key and cert, or pkcs12');
  const privateKey = await fromFile(loaded, [...path, 'key'], key, (bytes) => readPrivateKey(bytes, password));
  return { privateKey, certificates: await fromFile(loaded, [...path, 'cert'], cert, readCertificates) };
}

export async function readKeyPair(source: KeySource, path: Path, loaded: FileAccess): Promise<KeyPair<KeyObject>> {
  const { privateKey, certificates } = await readKeySource(source, path, loaded);
  return forSetting(loaded.errorAt, path, () => toKeyPair(privateKey, certificates));
}

async function openKeyPair(source: KeySource, path: Path, loaded: LoadedSettings): Promise<KeyPair> {
  const { settings, errorAt } = loaded;
  const { pkcs11, cert } = source;
  if (!pkcs11) return readKeyPair(source, path, loaded);
  if (!cert || source.key || source.pkcs12) throw errorAt(path, 'expected pkcs11 and cert alone');
  const [certificate] = await fromFile(loaded, [...path, 'cert'], cert, readCertificates);
  const { HsmKey } = await import('#lib/pkcs11');
  return forSetting(errorAt, [...path, 'pkcs11'], async () =>
    pairOf(await tryPinOnce(settings.dataDir, pkcs11, () => HsmKey.open(pkcs11, certificate)), certificate),
  );
}

async function ringKeys({ settings, errorAt, files }: LoadedSettings, mayCreate: boolean): Promise<KeyPair[]> {
  const { dataDir, signing } = settings;
  const folder = new KeyFolder(dataDir);
  const read = async (): Promise<KeyPair[]> => {
    if (mayCreate) await folder.createIfMissing(signing.algorithm);
    // A command that only looks leaves no key behind.
    if (!files.info(folder.ringFile)) return [await generateKeyPair(signing.algorithm)];
    return folder
      .read(files)
      .sort((left, right) => Number(right.state === 'active') - Number(left.state === 'active'))
      .map(({ pair }) => pair);
  };
  return forSetting(errorAt, ['dataDir'], read, `the keys in ${dataDir}`);
}

export async function loadKeys(loaded: LoadedSettings, mayCreate: boolean): Promise<Keys> {
  const { settings, errorAt } = loaded;
  const signing = namesKey(settings.signing)
    ? [await openKeyPair(settings.signing, ['signing'], loaded)]
    : await ringKeys(loaded, mayCreate);
  for (const [index, source] of settings.signing.others.entries())
    signing.push(await openKeyPair(source, ['signing', 'others', index], loaded));
  const isRsa = ({ certificate }: KeyPair): boolean => certificate.publicKey.asymmetricKeyType === 'rsa';
  const encryption = settings.encryption ? [await openKeyPair(settings.encryption, ['encryption'], loaded)] : [];
  if (!encryption.every(isRsa)) throw errorAt(['encryption'], 'expected an RSA key');
  const [active] = signing as [KeyPair];
  // A key that has moved into an HSM may be listed as its old file too, for what was sealed under that.
  const distinct = signing.filter((pair) => signing.find(({ id }) => id === pair.id) === pair);
  return {
    active,
    signing: distinct,
    decryption: [...encryption, ...distinct.filter(isRsa)],
    sealing: await loadSealing(loaded, signing),
  };
}
