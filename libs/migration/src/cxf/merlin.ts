import type { Conversion } from './conversion.js';
import { JavaKeyStore } from './key-stores.js';
import type { Bean, Value } from './spring/bean.js';
import { read } from './spring/files.js';
import { readProperties } from './spring/properties.js';

/** What the properties of WSS4J's Merlin name. */
export interface Merlin {
  readonly keyStore?: JavaKeyStore;
  readonly alias?: string;
  /** Merlin trusts the certificates of both of its stores. */
  readonly stores: readonly JavaKeyStore[];
  readonly crlFiles: readonly string[];
  /** Why it cannot be read, and the cure. */
  readonly problem?: string;
}

export const signatureCryptoOf = (bean: Bean | undefined): Value =>
  bean?.get('signatureCryptoProperties') ?? bean?.get('signaturePropertiesFile');

export async function openMerlin(source: Value, { spring }: Conversion): Promise<Merlin> {
  const path = typeof source === 'string' ? spring.find(source) : undefined;
  const properties: ReadonlyMap<string, Value> =
    source instanceof Map ? source : path ? readProperties(read(path)) : new Map();
  const property = (name: string): string | undefined => {
    const [, value] = [...properties].find(([key]) => key.endsWith(`.crypto.${name}`)) ?? [];
    return typeof value === 'string' ? spring.filled(value) : undefined;
  };
  const open = (kind: string, location = property(`merlin.${kind}.file`)): Promise<JavaKeyStore> | undefined =>
    location ? JavaKeyStore.open(location, property(`merlin.${kind}.password`), spring) : undefined;
  const keyStore = await open('keystore', property('merlin.keystore.file') ?? property('merlin.file'));
  const stores = [keyStore, await open('truststore')].filter((it) => it !== undefined);
  const provider = property('provider') ?? 'Merlin';
  const problems = [
    typeof source === 'string' && !path && `${source} is not found. Add it to the command.`,
    !/(^|\.)Merlin(AKI)?$/.test(provider) &&
      `Its keys come from ${provider}. Put them into a key store, name that in its properties, and import again.`,
    stores.length === 0 &&
      'No properties name its key store. Name it in a properties file for Merlin, and import again.',
  ];
  return {
    keyStore,
    stores,
    alias: property('merlin.keystore.alias'),
    crlFiles: property('merlin.x509crl.file')?.split(',') ?? [],
    problem: problems.find((it) => it !== false),
  };
}
