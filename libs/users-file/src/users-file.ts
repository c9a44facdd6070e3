import { Injectable } from '@nestjs/common';
import { createHash, createHmac, hash, randomBytes } from 'node:crypto';
import { OperatorSource, WindowsDomains, type QualifiedName } from '#lib/accounts';
import {
  AUTHORITATIVE,
  CurrentSettings,
  factsOf,
  isSameSecret,
  type AccountQuery,
  type Fact,
  type FactQuery,
  type FileUser,
  type LoginResult,
  type PasswordCheck,
  type PasswordDigest,
  type Principal,
} from '#lib/trust';
import { matchesHash } from './password-hash.js';

const FILE = 'file';

function principalOf(key: string, { username }: FileUser): Principal {
  return { source: FILE, id: key, name: username };
}

/** UsernameToken Profile 1.1 §3.1. SoapUI's "PasswordDigest Ext" puts the password's SHA-1 in its place. */
function matchesDigest({ value, salt }: PasswordDigest, password: string): boolean {
  return [password, hash('sha1', password, 'base64')].some((secret) =>
    isSameSecret(createHash('sha1').update(salt).update(secret).digest(), value),
  );
}

@Injectable()
export class UsersFileSource extends OperatorSource {
  readonly id = FILE;
  override readonly claimSources: readonly string[] = ['username', 'realmRoles', 'email'];
  private readonly proofKey = randomBytes(32);
  /** Checks of a hash that are running, or that found the right password. A reload forgets them. */
  private readonly checks = new WeakMap<FileUser, Map<string, Promise<boolean>>>();

  constructor(
    domains: WindowsDomains,
    private readonly reloadable: CurrentSettings,
  ) {
    super(domains);
  }

  override passwordCheckFor({ name: username }: QualifiedName): PasswordCheck | undefined {
    const user = this.reloadable.current.fileUsers.get(username);
    if (!user) return undefined;
    const resultOf = (matches: boolean): LoginResult =>
      matches ? { principal: principalOf(username, user) } : { refused: 'the password is not the one in usersFile' };
    return {
      username,
      validate: async (password) => resultOf(await this.matches(user, password)),
      validateDigest: (digest) =>
        user.password
          ? resultOf(matchesDigest(digest, user.password))
          : { refused: 'a digest cannot be checked against a passwordHash' },
    };
  }

  override async find({ by, value }: AccountQuery): Promise<Principal | undefined> {
    const user = by === 'username' ? this.reloadable.current.fileUsers.get(value) : undefined;
    return user && principalOf(value, user);
  }

  override async loginAccount({ name }: QualifiedName): Promise<LoginResult> {
    const principal = await this.find({ by: 'username', value: name });
    return principal ? { principal } : { refused: 'usersFile has no such user' };
  }

  async current(user: Principal): Promise<Principal | undefined> {
    return this.reloadable.current.fileUsers.has(user.id) ? user : undefined;
  }

  override async facts(query: FactQuery): Promise<readonly Fact[]> {
    const { email, roles = [] } = this.reloadable.current.fileUsers.get(query.principal.id) ?? {};
    if (query.claim.source === 'email') return factsOf(email ? [email] : [], AUTHORITATIVE);
    return query.claim.source === 'realmRoles' ? factsOf(roles, AUTHORITATIVE) : super.facts(query);
  }

  private async matches(user: FileUser, password: string): Promise<boolean> {
    if (user.passwordHash) return this.checkHash(user, user.passwordHash, password);
    return user.password !== undefined && isSameSecret(user.password, password);
  }

  private async checkHash(user: FileUser, stored: string, password: string): Promise<boolean> {
    const proof = createHmac('sha256', this.proofKey).update(password).digest('base64');
    const checks = this.checks.get(user) ?? new Map<string, Promise<boolean>>();
    const check = checks.get(proof) ?? matchesHash(password, stored);
    this.checks.set(user, checks.set(proof, check));
    if (!(await check.catch(() => false))) checks.delete(proof);
    return check;
  }
}
