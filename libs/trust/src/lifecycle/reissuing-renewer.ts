import { Injectable } from '@nestjs/common';
import { TokenIssuer } from '../issuance/token-issuer.js';
import { isSameAccount, type Caller } from '../model/identity.js';
import type { Grant, TrustRequest } from '../model/messages.js';
import { actAsLoginOf, type VerifiedToken } from '../model/tokens.js';
import { TokenRenewer } from '../ports.js';

/** Renews any token of ours by issuing it again: the same subject, audience and key, with today's claims. */
@Injectable()
export class ReissuingRenewer extends TokenRenewer {
  constructor(private readonly issuer: TokenIssuer) {
    super();
  }

  handles(token: VerifiedToken): boolean {
    return token.receipt !== undefined;
  }

  renew(token: VerifiedToken, request: TrustRequest, caller: Caller): Promise<Grant> {
    const { identity, receipt, claimUris = [] } = token;
    const [audience, ...participants] = token.audienceRestrictions?.flat() ?? [];
    // WS-SecureConversation §5: renewing a context with new entropy gives it a new key.
    const rekeys = token.kind === 'sct' && request.key?.entropy !== undefined;
    return this.issuer.issue({
      caller,
      subject: isSameAccount(caller.principal, identity.principal)
        ? { ...identity, principal: caller.principal }
        : identity,
      actAs: receipt && actAsLoginOf(receipt),
      byName: receipt?.byName,
      renewal: rekeys ? undefined : { proofKey: token.proofKey === 'unknown' ? undefined : token.proofKey },
      request: {
        ...request,
        tokenType: token.kind,
        audience,
        participants,
        claims:
          request.claims ?? (claimUris.length > 0 ? claimUris.map((uri) => ({ uri, optional: true })) : undefined),
        renewing: request.renewing ?? receipt?.renewing,
      },
    });
  }
}
