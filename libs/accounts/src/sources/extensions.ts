import type { AccountDirectory, AccountQuery, PasswordValidator, Principal } from '#lib/trust';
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

export function extensionPasswords(validator: PasswordValidator): PasswordSource {
  return {
    forgetLogins: () => validator.forget?.(),
    passwordCheckFor: ({ name: username }) =>
      validator.handles(username)
        ? {
            username,
            validate: (password) => validator.validate(username, password),
            recall: (password) => validator.recall?.(username, password),
            validateDigest: (digest) => validator.validateDigest?.(username, digest),
          }
        : undefined,
  };
}
