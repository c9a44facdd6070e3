import { readCertificates, systemCas } from '#lib/certificates';
import type { LoadedSettings } from '../load-settings.js';
import type { LdapSettings } from '../schema.js';
import { nameOf, type Path } from '../shape.js';
import { fromFile } from './files.js';

export type LdapServers = Omit<LdapSettings, 'url'> & { readonly urls: readonly string[] };

export interface LdapDirectories {
  /** The first is directory.ldap. */
  readonly domains: readonly (LdapServers & { readonly setting: string })[];
  readonly stores: readonly (LdapServers & { readonly name: string })[];
}

/** `ca` becomes the certificates themselves, in PEM. Windows exports them in DER. */
export async function loadLdap(loaded: LoadedSettings): Promise<LdapDirectories> {
  const { directory } = loaded.settings;
  const load = async <Written extends LdapSettings>(ldap: Written, path: Path): Promise<Written & LdapServers> => ({
    ...ldap,
    urls: [ldap.url].flat(),
    ca: (ldap.ca ? await fromFile(loaded, [...path, 'ca'], ldap.ca, readCertificates) : systemCas()).join(''),
  });
  const domains = [
    ...(directory.ldap ? [[directory.ldap, ['directory', 'ldap']] as const] : []),
    ...directory.domains.map(({ ldap }, index) => [ldap, ['directory', 'domains', index, 'ldap']] as const),
  ];
  return {
    domains: await Promise.all(domains.map(([ldap, path]) => load({ ...ldap, setting: nameOf(path) }, path))),
    stores: await Promise.all(directory.stores.map((store, index) => load(store, ['directory', 'stores', index]))),
  };
}
