import { Injectable } from '@nestjs/common';
import { Accounts, type PasswordCheck } from '../accounts.js';
import { failedAuthentication, InvalidToken, StsError } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import { TrustSettings } from '../model/settings.js';
import type { PasswordCredential } from '../model/tokens.js';
import { ReplayCache, type LoginResult } from '../ports.js';
import { FailedLogins } from './failed-logins.js';
import { checkCreated, replayableUntil } from './freshness.js';

const MAX_NAME_LENGTH = 255;
const MAX_PASSWORD_LENGTH = 4096;

// One text for a wrong digest and for one that cannot be checked, so that it tells nothing of who exists.
const DIGEST_REFUSED =
  'The password digest is wrong, or a digest cannot be checked for this user. Send PasswordText over TLS instead.';

/** Checks a user name and password, whichever dialect brought them. */
@Injectable()
export class Passwords {
  constructor(
    private readonly settings: TrustSettings,
    private readonly failedLogins: FailedLogins,
    private readonly replays: ReplayCache,
    private readonly accounts: Accounts,
  ) {}

  async authenticate(credential: PasswordCredential, clientAddress: string): Promise<Principal> {
    const { created, nonce } = credential;
    const { clockSkewSeconds } = this.settings;
    if (created !== undefined) checkCreated("The UsernameToken's Created", created, clockSkewSeconds);
    const principal = await this.login(credential, clientAddress);
    try {
      this.accounts.checkNameIsFree(principal);
    } catch (error) {
      throw error instanceof InvalidToken ? failedAuthentication(error.detail) : error;
    }
    // Only now, so that a stranger can neither fill the store nor burn another's nonce.
    if (
      nonce &&
      !(await this.replays.useOnce('nonce', nonce.toString('base64'), replayableUntil(created, clockSkewSeconds)))
    ) {
      throw new StsError('InvalidSecurity', 'The nonce was used before. Send a new one with every request.');
    }
    return principal;
  }

  private async login(credential: PasswordCredential, clientAddress: string): Promise<Principal> {
    const { username, password, requestValues } = credential;
    const check = await this.accounts.passwordCheckFor(username, () =>
      this.failedLogins.refuseIfTooMany(clientAddress),
    );
    const remembered = typeof password === 'string' ? check?.recall?.(password, requestValues) : undefined;
    if (remembered) return remembered;

    const attempt = (): Promise<LoginResult> => ask(check, credential);
    const result = await (typeof password === 'string'
      ? this.failedLogins.attempt(clientAddress, JSON.stringify([username, password, requestValues]), attempt)
      : this.failedLogins.attemptDigest(clientAddress, username, attempt));
    if ('principal' in result) return result.principal;
    if (typeof password === 'string') throw failedAuthentication(result.refused);
    throw new StsError('FailedAuthentication', DIGEST_REFUSED, result.refused);
  }
}

async function ask(
  check: PasswordCheck | undefined,
  { password, requestValues }: PasswordCredential,
): Promise<LoginResult> {
  if (!check) return { refused: 'no password source knows this user name' };
  const { username } = check;
  if (username === '' || username.length > MAX_NAME_LENGTH || username.includes('\0'))
    return { refused: 'no account can have this user name' };
  if (typeof password !== 'string')
    return (
      check.validateDigest?.(password, requestValues) ?? { refused: 'a digest can be checked for usersFile users only' }
    );
  // An LDAP server may take an empty password for an anonymous bind.
  if (password === '' || password.length > MAX_PASSWORD_LENGTH) return { refused: 'the password is empty or too long' };
  return check.validate(password, requestValues);
}
