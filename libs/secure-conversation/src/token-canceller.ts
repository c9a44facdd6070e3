import { Injectable } from '@nestjs/common';
import { holdsKey, StsError, TokenCanceller, TrustSettings, type Caller, type VerifiedToken } from '#lib/trust';

@Injectable()
export class ContextTokenCanceller extends TokenCanceller {
  constructor(private readonly settings: TrustSettings) {
    super();
  }

  handles({ kind }: VerifiedToken): boolean {
    return kind === 'sct';
  }

  /** WS-SecureConversation §6. */
  permit(token: VerifiedToken, { provenKeys }: Caller): void {
    if (!this.settings.contextCancelNeedsProof || holdsKey(provenKeys, token)) return;
    throw new StsError(
      'RequestFailed',
      "Cancelling a security context needs proof of its key. Sign the request's Timestamp or Body with it.",
    );
  }
}
