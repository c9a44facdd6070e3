import { Injectable } from '@nestjs/common';
import { createHash, hash } from 'node:crypto';
import {
  AccountDirectory,
  ClaimsHandler,
  isSameSecret,
  Live,
  PasswordValidator,
  type AccountQuery,
  type ClaimQuery,
  type FileUser,
  type LoginResult,
  type PasswordDigest,
  type Principal,
} from '#lib/trust';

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
export class FilePasswordValidator extends PasswordValidator {
  constructor(private readonly live: Live) {
    super();
  }

  handles(username: string): boolean {
    return this.live.current.fileUsers.has(username);
  }

  async validate(username: string, password: string): Promise<LoginResult> {
    return this.check(username, (known) => isSameSecret(known, password));
  }

  override validateDigest(username: string, digest: PasswordDigest): LoginResult {
    return this.check(username, (known) => matchesDigest(digest, known));
  }

  private check(username: string, matches: (password: string) => boolean): LoginResult {
    const user = this.live.current.fileUsers.get(username);
    return user && matches(user.password)
      ? { principal: principalOf(username, user) }
      : { refused: 'the password is not the one in usersFile' };
  }
}

@Injectable()
export class FileClaimsHandler extends ClaimsHandler {
  readonly sources: readonly string[] = ['realmRoles', 'email'];

  constructor(private readonly live: Live) {
    super();
  }

  async values({ principal, claim }: ClaimQuery): Promise<readonly string[]> {
    const user = principal.source === FILE ? this.live.current.fileUsers.get(principal.id) : undefined;
    if (claim.source === 'email') return user?.email ? [user.email] : [];
    return user?.roles ?? [];
  }
}

@Injectable()
export class FileDirectory extends AccountDirectory {
  readonly source = FILE;

  constructor(private readonly live: Live) {
    super();
  }

  async find({ by, value }: AccountQuery): Promise<Principal | undefined> {
    const user = by === 'username' ? this.live.current.fileUsers.get(value) : undefined;
    return user && principalOf(value, user);
  }

  async isActive({ id }: Principal): Promise<boolean> {
    return this.live.current.fileUsers.has(id);
  }
}
