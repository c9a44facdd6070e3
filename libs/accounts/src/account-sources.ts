import {
  AccountDirectory,
  Accounts,
  foldCase,
  InvalidToken,
  normalizeUserName,
  PasswordValidator,
  type AccountQuery,
  type LoginResult,
  type PasswordCheck,
  type Principal,
  type Providers,
  type RuleClaim,
} from '#lib/trust';
import type { AccountSource, PasswordSource } from './account-source.js';
import { extensionPasswords, ExtensionSource } from './sources/extensions.js';
import type { PartnerSource } from './sources/partners.js';
import type { QualifiedName, WindowsDomains } from './windows/domains.js';

/** The sources that the settings switch on. */
export interface BuiltInSources {
  readonly usersFile: AccountSource;
  /** It gets every name that no other source has. */
  readonly realm: AccountSource;
  readonly partners: PartnerSource;
  readonly certificates: AccountSource;
}

interface Routes {
  readonly byId: Map<string, AccountSource>;
  readonly finders: readonly AccountSource[];
  /** A name that one of these has is its own alone. */
  readonly reserving: readonly PasswordSource[];
  readonly passwords: readonly PasswordSource[];
}

const MAX_NAME_LENGTH = 255;

const byName = (name: string): AccountQuery => ({ by: 'username', value: foldCase(name) });

/** The ordered list that leads a name, or an account, to its one source. Extensions go first, and the realm last. */
export class AccountSources extends Accounts {
  readonly claimSources: readonly string[];
  private knownRoutes: Routes | undefined;

  constructor(
    private readonly builtIn: BuiltInSources,
    private readonly domains: WindowsDomains,
    private readonly providers: Providers,
  ) {
    super();
    this.claimSources = [builtIn.usersFile, builtIn.realm].flatMap(({ claimSources }) => claimSources);
  }

  sourceOf({ source: id }: Principal): AccountSource {
    const { byId } = this.routes;
    const source = byId.get(id) ?? new ExtensionSource(this.domains, id);
    if (!byId.has(id)) byId.set(id, source);
    return source;
  }

  async passwordCheckFor(typed: string, beforeLookUp: () => Promise<void>): Promise<PasswordCheck | undefined> {
    const name = await this.spellingOf(typed, beforeLookUp);
    for (const source of this.having(name, this.routes.passwords)) {
      const check = source.passwordCheckFor?.(name);
      if (check) return check;
    }
    return undefined;
  }

  async meantBy(typed: string, evenIfDisabled: boolean = false): Promise<Principal | undefined> {
    const name = await this.spellingOf(typed);
    for (const source of this.having(name, this.routes.finders)) {
      const principal = await (source.meantBy?.(name, evenIfDisabled) ??
        source.find?.(byName(name.name), evenIfDisabled));
      if (principal) return principal;
    }
    return undefined;
  }

  async loginAccount(typed: string): Promise<LoginResult> {
    if (typed.trim() === '' || typed.length > MAX_NAME_LENGTH) return { refused: 'no account can have this user name' };
    const name = await this.spellingOf(typed);
    const source = this.having(name, this.routes.passwords).find((it) => it.passwordCheckFor?.(name));
    const result = (await source?.loginAccount?.(name)) ?? { refused: 'no password source knows this user name' };
    if ('principal' in result) this.checkNameIsFree(result.principal);
    return result;
  }

  async named(name: string): Promise<Principal | undefined> {
    for (const source of this.routes.finders) {
      const principal = await source.find?.(byName(name), false);
      if (principal) return principal;
    }
    return undefined;
  }

  async find(query: AccountQuery): Promise<Principal | undefined> {
    return this.builtIn.realm.find?.(query, false);
  }

  async accept(user: Principal, issuer: string, stated: readonly RuleClaim[]): Promise<Principal> {
    const claims = await this.builtIn.partners.accept(user, issuer, stated);
    return claims ? { ...user, claims } : user;
  }

  current(user: Principal): Promise<Principal | undefined> {
    return this.sourceOf(user).current(user);
  }

  /** Relying parties see names, not sources. */
  checkNameIsFree(user: Principal): void {
    if (this.sourceOf(user) !== this.builtIn.realm) return;
    const name = normalizeUserName(user.name);
    if (this.routes.reserving.some((source) => source.passwordCheckFor?.({ name })))
      throw new InvalidToken(
        'The user could not be authenticated.',
        `the name of Keycloak's user ${user.name} is reserved by usersFile or an extension`,
      );
  }

  forgetLogins(): void {
    for (const source of this.routes.passwords) source.forgetLogins?.();
  }

  /** A further domain's accounts are all in the realm. */
  private having<Source>({ domain }: QualifiedName, sources: readonly Source[]): readonly (Source | AccountSource)[] {
    return domain && domain !== this.domains.first ? [this.builtIn.realm] : sources;
  }

  /** Normalising a name must not lead from one existing account to another. */
  private async spellingOf(typed: string, beforeLookUp?: () => Promise<void>): Promise<QualifiedName> {
    const normal = this.domains.split(normalizeUserName(typed));
    // Keycloak lower-cases what is typed, and allows no ASCII space in a name.
    const literal = this.domains.split(typed.replace(/^[ \t\r\n]+|(?<![ \t\r\n])[ \t\r\n]+$/g, '').toLowerCase());
    if (literal.name === normal.name) return normal;
    await beforeLookUp?.();
    return (await this.builtIn.realm.meantBy?.(literal, true).catch(() => undefined)) ? literal : normal;
  }

  /** Extensions are known only once every module has its providers. */
  private get routes(): Routes {
    if (this.knownRoutes) return this.knownRoutes;
    const { usersFile, realm, partners, certificates } = this.builtIn;
    const directories = this.providers.of(AccountDirectory);
    const extensions = directories.map((it) => new ExtensionSource(this.domains, it.source, it));
    const validators = (isFallback: boolean): PasswordSource[] =>
      this.providers
        .of(PasswordValidator)
        .filter((it) => Boolean(it.isFallback) === isFallback)
        .map((it) => extensionPasswords(it, directories));
    const reserving = [...validators(false), usersFile];
    return (this.knownRoutes = {
      byId: new Map([realm, usersFile, partners, certificates, ...extensions].map((it) => [it.id, it])),
      finders: [...extensions, usersFile, realm],
      reserving,
      passwords: [...reserving, ...validators(true), realm],
    });
  }
}
