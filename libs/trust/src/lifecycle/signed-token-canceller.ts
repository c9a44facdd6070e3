import { Injectable } from '@nestjs/common';
import type { VerifiedToken } from '../model/tokens.js';
import { TokenCanceller } from '../ports.js';
import { SIGNED_KINDS } from '../tokens/outlines.js';
import { UNKNOWN_KIND } from '../tokens/reference-validator.js';

/** SAML and JWT ask nothing more of the caller than the operation does: being the subject, a delegate or an admin. */
@Injectable()
export class SignedTokenCanceller extends TokenCanceller {
  handles({ kind }: VerifiedToken): boolean {
    return SIGNED_KINDS.includes(kind) || kind === UNKNOWN_KIND;
  }

  permit(): void {}
}
