export * from './built-in-stores.js';
export { PairwiseIds } from './pairwise-ids.js';

/** The LDAP client is loaded only if a directory is configured. */
export const loadLdapClient = (): Promise<typeof import('./ldap/index.js')> => import('./ldap/index.js');
