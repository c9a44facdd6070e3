import { ClaimUnreadable, factsOf, foldCase, unknown, type AccountQuery, type StoreFacts } from '#lib/trust';
import type { WindowsDomain, WindowsDomains } from './domains.js';

/** A query to one of AD FS's directory stores: filter;attributes;account. Its placeholders are still in it. */
export interface DirectoryQuery {
  readonly filter: string;
  readonly attributes: readonly string[];
  /** DOMAIN\user, which names the domain and, without a filter, the user. */
  readonly account: string;
  /** Set if it asks for one user by a name. */
  readonly user?: AccountQuery;
}

export const ACTIVE_DIRECTORY = 'Active Directory';

const NAME_FILTERS = new Map<string, AccountQuery['by']>([
  ['samaccountname', 'username'],
  ['userprincipalname', 'upn'],
  ['mail', 'email'],
]);

/** Windows also takes spaces between a filter's parts, and (!a=b) for (!(a=b)). RFC 4515 does not. */
function standardFilter(written: string): string {
  const filter = written.startsWith('(') || written === '' ? written : `(${written})`;
  return filter
    .replace(/(\(\s*[&|!]|[()])\s+/g, '$1')
    .replace(/\(\s+/g, '(')
    .replace(/\(([\w.-]+)\s+(?=[~<>]?=)/g, '($1')
    .replace(/\(!([^()]+)\)/g, '(!($1))');
}

function userIn(filter: string, account: string): AccountQuery | undefined {
  if (filter === '') return { by: 'username', value: account };
  const plain = filter.replace(/\(object(Class|Category)=(user|person)\)/gi, '').replace(/^\(&(.*)\)$/, '$1');
  const [, name = '', value] = /^\(?(\w+)=([^()*]+)\)?$/.exec(plain) ?? [];
  const by = NAME_FILTERS.get(name.toLowerCase());
  return by && value ? { by, value } : undefined;
}

/** Taken apart before its parameters go in, so that no user's text can change what is asked. A string says what is wrong. */
export function readDirectoryQuery(
  query: string,
  types?: number,
  needsAccount: boolean = true,
): DirectoryQuery | string {
  const [written = '', list, account = '', more] = query.split(';').map((part) => part.trim());
  const filter = standardFilter(written);
  if (!list || !(needsAccount ? account : filter) || more !== undefined)
    return needsAccount
      ? 'a query must have the form "filter;attributes;account", as in ";mail,tokenGroups;{0}"'
      : 'a query must have the form "filter;attributes", as in "uid={0};mail"';
  const attributes = list.split(',').map((name) => name.trim());
  if (types !== undefined && attributes.length !== types)
    return `the query names ${attributes.length} attributes for ${types} types. Give each its own`;
  const odd = attributes.find(
    (name) => !/^([a-z][\w.-]*|tokenGroups\(((long|full)?DomainQualifiedName|SID)\))$/i.test(name),
  );
  if (odd !== undefined)
    return `the attribute "${odd}" cannot be read. Name an LDAP attribute, or tokenGroups with (domainQualifiedName), (fullDomainQualifiedName) or (SID)`;
  return { filter, attributes, account, user: userIn(filter, account) };
}

export function fillIn(
  text: string,
  parameters: readonly string[],
  escape: (value: string) => string = String,
): string {
  return text.replace(/\{(\d+)\}/g, (_, index: string) => escape(parameters[Number(index)] ?? ''));
}

/** The domain that a query names, or else the user's own. Nothing for a domain that the settings lack. */
export function domainNamedBy(
  { account }: DirectoryQuery,
  parameters: readonly string[],
  domains: WindowsDomains,
  own: WindowsDomain = domains.first,
): WindowsDomain | undefined {
  const text = fillIn(account, parameters);
  const { name, domain = name === text ? own : domains.first } = domains.split(text);
  return name.includes('\\') ? undefined : domain;
}

/** The user whom a query names, exactly as it spells the name but for letter case. */
export function userNamedBy(
  query: DirectoryQuery,
  parameters: readonly string[],
  domains: WindowsDomains,
  own?: WindowsDomain,
): AccountQuery | undefined {
  const domain = domainNamedBy(query, parameters, domains, own);
  const { name, domain: stated = domain } = domains.split(fillIn(query.user?.value ?? '', parameters));
  return query.user && name && domain && stated === domain
    ? { by: query.user.by, value: foldCase(name), domain: domain.name }
    : undefined;
}

export function isAccount(named: AccountQuery | undefined, domain: WindowsDomain, accountName: string): boolean {
  return named?.by === 'username' && named.domain === domain.name && named.value === foldCase(accountName);
}

/** Keycloak finds a user by a name, and runs no other filter. */
export function problemForKeycloak(query: string, types: number): string | undefined {
  const read = readDirectoryQuery(query, types);
  if (typeof read === 'string') return read;
  return read.user
    ? undefined
    : 'Keycloak cannot answer this LDAP filter. Set directory.ldap, or find the user by sAMAccountName, userPrincipalName or mail alone';
}

export function unanswered({ attributes }: DirectoryQuery, reason: string): StoreFacts {
  return attributes.map(() => factsOf([], unknown(reason)));
}

/** Rules bring the same few queries again and again. */
export class Queries {
  private readonly known = new Map<string, DirectoryQuery | string>();

  constructor(private readonly needsAccount: boolean = true) {}

  read(query: string): DirectoryQuery {
    const read = this.known.get(query) ?? readDirectoryQuery(query, undefined, this.needsAccount);
    this.known.set(query, read);
    if (typeof read === 'string') throw new ClaimUnreadable(read);
    return read;
  }
}
