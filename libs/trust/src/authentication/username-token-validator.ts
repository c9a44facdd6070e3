import { Injectable } from '@nestjs/common';
import { InvalidToken, StsError } from '../model/errors.js';
import type { GenuineToken, PasswordCredential, PresentedToken } from '../model/tokens.js';
import { TokenValidator } from '../ports.js';
import { Passwords } from './passwords.js';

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
