import { Injectable } from '@nestjs/common';
import { InvalidToken, StsError } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import { CurrentSettings, type AccountQuery } from '../model/settings.js';
import type { GenuineToken, PasswordCredential, PresentedToken } from '../model/tokens.js';
import { TokenValidator } from '../ports.js';
import { Accounts } from '../tokens/accounts.js';
import { Passwords } from './passwords.js';
import { subjectOf } from './distinguished-name.js';

/** Lets a UsernameToken be a target, or the inner token of a delegation. */
@Injectable()
export class UsernameTokenValidator extends TokenValidator {
  constructor(private readonly passwords: Passwords) {
    super();
  }

  handles(token: PresentedToken): boolean {
    return token.format === 'password';
  }

  async validate(token: PasswordCredential, clientAddress: string): Promise<GenuineToken> {
    try {
      const principal = await this.passwords.authenticate(token, clientAddress);
      return { kind: 'password', holder: { principal, method: 'password' } };
    } catch (error) {
      if (!(error instanceof StsError) || error.code === 'Unavailable') throw error;
      const wrongText = error.code === 'FailedAuthentication' && typeof token.password === 'string';
      throw new InvalidToken(wrongText ? 'The user could not be authenticated.' : error.message, error.detail);
    }
  }
}

/** Says whether a certificate is trusted, and whose it is. */
@Injectable()
export class CertificateValidator extends TokenValidator {
  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly accounts: Accounts,
  ) {
    super();
  }

  handles(token: PresentedToken): boolean {
    return token.format === 'certificate';
  }

  async validate({ certificate, chain }: PresentedToken & { format: 'certificate' }): Promise<GenuineToken> {
    const { callers, certificateUser } = this.reloadable.current;
    if (!callers) throw new InvalidToken('No certificate is trusted: trust.callers is not set.');
    callers.check(certificate, chain);
    const name = subjectOf(certificate);
    const principal = certificateUser
      ? await this.mappedUser(certificateUser(certificate))
      : { source: 'certificate', id: name, name };
    return {
      kind: 'certificate',
      holder: { principal, method: 'certificate' },
      proofKey: { key: certificate.publicKey, certificate },
    };
  }

  private async mappedUser(query: AccountQuery | undefined): Promise<Principal> {
    if (!query) throw new InvalidToken('The certificate has no single value for trust.callers.mapToUser.');
    const principal = await this.accounts.inKeycloak(query);
    if (!principal)
      throw new InvalidToken(
        'The certificate belongs to no enabled user.',
        `no enabled user has the ${query.by} ${query.value}, verified or not of the user's own choice`,
      );
    return principal;
  }
}
