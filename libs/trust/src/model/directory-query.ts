/** A query to AD FS's store "Active Directory": filter;attributes;account. Its placeholders are still in it. */
export interface DirectoryQuery {
  readonly by: 'username' | 'upn' | 'email';
  /** Whom it asks for. */
  readonly who: string;
  /** DOMAIN\user, which names the domain and, without a filter, the user. */
  readonly account: string;
  readonly attributes: readonly string[];
}

export const ACTIVE_DIRECTORY = 'Active Directory';

const FILTERS: Readonly<Record<string, DirectoryQuery['by']>> = {
  samaccountname: 'username',
  userprincipalname: 'upn',
  mail: 'email',
};

/** Taken apart before its parameters go in, so that no user's text can change what is asked. A string says what is wrong. */
export function readDirectoryQuery(query: string, types?: number): DirectoryQuery | string {
  const [filter = '', list, account, more] = query.split(';').map((part) => part.trim());
  if (!list || !account || more !== undefined)
    return 'a query must have the form "filter;attributes;account", as in ";mail,tokenGroups;{0}"';
  const attributes = list.split(',').map((name) => name.trim());
  if (types !== undefined && attributes.length !== types)
    return `the query names ${attributes.length} attributes for ${types} types. Give each its own`;
  const odd = attributes.find(
    (name) => !/^([a-z][\w.-]*|tokenGroups\(((long|full)?DomainQualifiedName|SID)\))$/i.test(name),
  );
  if (odd !== undefined)
    return `the attribute "${odd}" cannot be read. Name an LDAP attribute, or tokenGroups with (domainQualifiedName), (fullDomainQualifiedName) or (SID)`;
  if (filter === '') return { by: 'username', who: account, account, attributes };
  const plain = filter.replace(/\(object(Class|Category)=(user|person)\)/gi, '').replace(/^\(&(.*)\)$/, '$1');
  const [, name = '', who] = /^\(?(\w+)=([^()*]+)\)?$/.exec(plain) ?? [];
  const by = Object.hasOwn(FILTERS, name.toLowerCase()) ? FILTERS[name.toLowerCase()] : undefined;
  return by && who
    ? { by, who, account, attributes }
    : 'Keycloak cannot answer this LDAP filter. Find the user by sAMAccountName, userPrincipalName or mail alone';
}
