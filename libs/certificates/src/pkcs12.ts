import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import type Forge from 'node-forge';

export interface KeyStoreEntry {
  readonly privateKey: KeyObject;
  /** The key's own certificate first. */
  readonly certificates: readonly X509Certificate[];
}

export interface KeyStore {
  readonly keys: readonly { readonly alias: string; readonly read: () => KeyObject }[];
  readonly certificates: readonly { readonly alias: string; readonly certificate: X509Certificate }[];
}

export async function openPkcs12(file: Buffer, password: string = ''): Promise<KeyStore> {
  const { asn1, pkcs12, pki } = (await import('node-forge')).default;
  const der = (value: Forge.asn1.Asn1): Buffer => Buffer.from(asn1.toDer(value).getBytes(), 'latin1');
  let bags: Forge.pkcs12.Bag[];
  try {
    const store = pkcs12.pkcs12FromAsn1(asn1.fromDer(file.toString('latin1')), false, password);
    bags = store.safeContents.flatMap(({ safeBags }) => safeBags);
  } catch {
    throw new Error('it is not PKCS#12, or its password is wrong (convert a JKS file with keytool -importkeystore)');
  }
  const aliasOf = ({ attributes }: Forge.pkcs12.Bag): string =>
    (attributes as { friendlyName?: string[] }).friendlyName?.[0] ?? '';
  // node-forge decodes RSA keys and certificates, and leaves the others as ASN.1.
  const keyOf = (bag: Forge.pkcs12.Bag): KeyObject =>
    createPrivateKey({
      key: der(bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1),
      format: 'der',
      type: 'pkcs8',
    });
  return {
    keys: bags
      .filter(({ type }) => type === pki.oids.keyBag || type === pki.oids.pkcs8ShroudedKeyBag)
      .map((bag) => ({ alias: aliasOf(bag), read: () => keyOf(bag) })),
    certificates: bags
      .filter(({ type }) => type === pki.oids.certBag)
      .map((bag) => ({
        alias: aliasOf(bag),
        certificate: new X509Certificate(der(bag.cert ? pki.certificateToAsn1(bag.cert) : bag.asn1)),
      })),
  };
}

/** Reads a Java or Windows key store. `alias` chooses among several keys. */
export async function readPkcs12(file: Buffer, password?: string, alias?: string): Promise<KeyStoreEntry> {
  const { keys, certificates } = await openPkcs12(file, password);
  const [key, another] = keys.filter((it) => alias === undefined || it.alias.toLowerCase() === alias.toLowerCase());
  if (!key || another)
    throw new Error(`give the alias of one of its keys (it has: ${keys.map((it) => it.alias).join(', ') || 'none'})`);
  const privateKey = key.read();
  const isOwn = (certificate: X509Certificate): number => Number(certificate.checkPrivateKey(privateKey));
  return {
    privateKey,
    certificates: certificates.map(({ certificate }) => certificate).sort((left, right) => isOwn(right) - isOwn(left)),
  };
}
