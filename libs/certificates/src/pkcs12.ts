import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import type Forge from 'node-forge';

export interface KeyStoreEntry {
  readonly privateKey: KeyObject;
  /** The key's own certificate first. */
  readonly certificates: readonly X509Certificate[];
}

/** Reads a Java or Windows key store. `alias` chooses among several keys. */
export async function readPkcs12(file: Buffer, password: string = '', alias?: string): Promise<KeyStoreEntry> {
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
  const keyBags = bags.filter(({ type }) => type === pki.oids.keyBag || type === pki.oids.pkcs8ShroudedKeyBag);
  const [bag, another] = keyBags.filter(
    (candidate) => alias === undefined || aliasOf(candidate).toLowerCase() === alias.toLowerCase(),
  );
  if (!bag || another)
    throw new Error(`give the alias of one of its keys (it has: ${keyBags.map(aliasOf).join(', ') || 'none'})`);

  // node-forge decodes RSA keys and certificates, and leaves the others as ASN.1.
  const keyInfo = bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1;
  const privateKey = createPrivateKey({ key: der(keyInfo), format: 'der', type: 'pkcs8' });
  const certificates = bags
    .filter(({ type }) => type === pki.oids.certBag)
    .map(({ cert, asn1: undecoded }) => new X509Certificate(der(cert ? pki.certificateToAsn1(cert) : undecoded)))
    .sort((left, right) => Number(right.checkPrivateKey(privateKey)) - Number(left.checkPrivateKey(privateKey)));
  return { privateKey, certificates };
}
