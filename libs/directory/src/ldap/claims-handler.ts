import { Injectable } from '@nestjs/common';
import { AccountReader, KeycloakProfileClaimsHandler, Memberships } from '#lib/keycloak';
import { AUTHORITATIVE, ClaimsHandler, factsOf, valuesAmong, type ClaimQuery, type Fact } from '#lib/trust';
import { PASSWORD_EXPIRY, timeOf } from './account-status.js';
import { ActiveDirectory } from './active-directory.js';
import { EntryAttributes } from './entry-attributes.js';
import { valuesOf, type Entry } from './entry.js';
import { logonSidsOf } from './token-groups.js';

// AD FS tells of a password's expiry in its last two weeks.
const EXPIRY_NOTICE_MILLISECONDS = 14 * 86_400_000;

const ATTRIBUTES: Readonly<Record<string, string>> = {
  accountName: 'sAMAccountName',
  email: 'mail',
  upn: 'userPrincipalName',
  givenName: 'givenName',
  surname: 'sn',
  fullName: 'displayName',
  groups: 'tokenGroups',
  primarySid: 'objectSid',
};

const COMPUTED: Readonly<Record<string, (entry: Entry, query: ClaimQuery) => string[]>> = {
  groupSids: (entry, { testedSids }) => logonSidsOf(entry, testedSids),
  primaryGroupSid: (entry) =>
    valuesOf(entry, 'objectSid', 'sid').map((sid) => sid.replace(/\d+$/, valuesOf(entry, 'primaryGroupID').join())),
  passwordExpiry(entry) {
    const expiry = timeOf(entry, PASSWORD_EXPIRY) ?? Infinity;
    return expiry - Date.now() < EXPIRY_NOTICE_MILLISECONDS ? [new Date(expiry).toISOString()] : [];
  },
};

/** The claims of a directory's user come from the directory. Those of any other user come from Keycloak. */
@Injectable()
export class LdapClaimsHandler extends ClaimsHandler {
  readonly sources: readonly string[];
  private readonly keycloak: KeycloakProfileClaimsHandler;

  constructor(
    private readonly directory: ActiveDirectory,
    private readonly attributes: EntryAttributes,
    reader: AccountReader,
    memberships: Memberships,
  ) {
    super();
    this.keycloak = new KeycloakProfileClaimsHandler(reader, memberships);
    this.sources = [...new Set([...this.keycloak.sources, ...Object.keys(COMPUTED)])];
  }

  async values(query: ClaimQuery): Promise<readonly string[]> {
    const facts = await this.fromDirectory(query);
    return facts ? valuesAmong(facts) : this.isKeycloaks(query) ? this.keycloak.values(query) : [];
  }

  override async facts(query: ClaimQuery): Promise<readonly Fact[]> {
    return (await this.fromDirectory(query)) ?? (this.isKeycloaks(query) ? this.keycloak.facts(query) : []);
  }

  private isKeycloaks({ claim }: ClaimQuery): boolean {
    return this.keycloak.sources.includes(claim.source);
  }

  private async fromDirectory(query: ClaimQuery): Promise<Fact[] | undefined> {
    const { principal, claim, fresh } = query;
    const name = claim.source === 'attribute' ? claim.attribute : ATTRIBUTES[claim.source];
    const compute = COMPUTED[claim.source];
    const isLdapName = name !== undefined && /^[a-z][\w-]*$/i.test(name);
    const account =
      isLdapName || compute ? await this.attributes.accountOf(principal, name ? [name] : [], fresh) : undefined;
    if (account && compute) return factsOf(compute(account.entry, query), AUTHORITATIVE);
    // An attribute that the directory's schema lacks is one of Keycloak's own.
    if (!account || !name || !(await this.directory.syntaxOf(name))) return undefined;
    const facts = await this.attributes.factsOf(account.entry, name, account);
    if (claim.source === 'accountName') return facts.map((fact) => ({ ...fact, ignoresCase: true }));
    const isImplicit = claim.source === 'upn' && facts.length === 0;
    return isImplicit
      ? factsOf([`${valuesOf(account.entry, 'sAMAccountName').join()}@${this.directory.dnsName}`], AUTHORITATIVE)
      : facts;
  }
}
