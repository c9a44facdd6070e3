import { Injectable } from '@nestjs/common';
import type { VerifiedToken } from '../model/tokens.js';
import { TokenCanceller } from '../ports.js';

/** SAML and JWT ask nothing more of the caller than the operation does: being the subject, a delegate or an admin. */
@Injectable()
export class SignedTokenCanceller extends TokenCanceller {
  handles({ kind }: VerifiedToken): boolean {
    return ['saml2', 'saml11', 'jwt'].includes(kind);
  }

  permit(): void {}
}
