import type { AccountDirectory, AccountQuery, LoginResult, PasswordValidator, Principal } from '#lib/trust';
import { OperatorSource, type PasswordSource } from '../account-source.js';
import type { WindowsDomains } from '../windows/domains.js';

/** The accounts of a program that extends the STS. Without an AccountDirectory, they stay valid. */
export class ExtensionSource extends OperatorSource {
  constructor(
    domains: WindowsDomains,
    readonly id: string,
    private readonly directory?: AccountDirectory,
  ) {
    super(domains);
  }

  override async find(query: AccountQuery, evenIfDisabled: boolean): Promise<Principal | undefined> {
    return this.directory?.find(query, evenIfDisabled);
  }

  async current(user: Principal): Promise<Principal | undefined> {
    return this.directory ? this.directory.current(user) : user;
  }
}

/** A validator cannot tell of an account without its password, so a directory must. */
async function accountAmong(directories: readonly AccountDirectory[], value: string): Promise<LoginResult> {
  const found = await Promise.all(directories.map((it) => it.find({ by: 'username', value }, true)));
  const [holder, another] = directories.flatMap((directory, index) => {
    const user = found[index];
    return user ? { directory, user } : [];
  });
  const principal = holder && !another ? await holder.directory.current(holder.user) : undefined;
  return principal
    ? { principal }
    : { refused: 'a PasswordValidator has this name, and no single AccountDirectory has an active account of it' };
}

export function extensionPasswords(
  validator: PasswordValidator,
  directories: readonly AccountDirectory[],
): PasswordSource {
  return {
    loginAccount: ({ name }) => accountAmong(directories, name),
    forgetLogins: () => validator.forget?.(),
    passwordCheckFor: ({ name: username }) =>
      validator.handles(username)
        ? {
            username,
            validate: (password, values) => validator.validate(username, password, values),
            recall: (password, values) => validator.recall?.(username, password, values),
            validateDigest: (digest, values) => validator.validateDigest?.(username, digest, values),
          }
        : undefined,
  };
}
