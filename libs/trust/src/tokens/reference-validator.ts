import { Injectable } from '@nestjs/common';
import { InvalidToken, StsError } from '../model/errors.js';
import { CurrentSettings, TrustSettings } from '../model/settings.js';
import type { GenuineToken, Outline, PresentedToken, TokenPart, TokenReference } from '../model/tokens.js';
import { TokenValidator } from '../ports.js';
import { shortHash, signerOf } from './outlines.js';
import { Receipts } from './receipts.js';

/** The kind of a token whose id has no outline. */
export const UNKNOWN_KIND = 'unknown';
export const TOKEN_PARTS: readonly TokenPart[] = ['type', 'lifetime', 'audience', 'claims', 'key', 'ProxyRestriction'];

/** What a reference does not tell is not guessed. That is no verdict on the token, so it is a fault. */
export function requireKnown({ unknownParts }: GenuineToken, ...needed: readonly TokenPart[]): void {
  const part = needed.find((it) => unknownParts?.includes(it));
  if (part)
    throw new StsError('RequestFailed', `The reference does not tell the token's ${part}. Send the token itself.`);
}

/** Takes a token's id for the token. Its seal shows that this STS made it. */
@Injectable()
export class ReferenceValidator extends TokenValidator {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
    private readonly receipts: Receipts,
  ) {
    super();
  }

  handles(token: PresentedToken): boolean {
    return token.format === 'reference';
  }

  async validate({ id }: TokenReference): Promise<GenuineToken> {
    const receipt = this.receipts.open(id);
    if (!receipt) throw new InvalidToken('The reference names no token of this STS.');
    const { outline, issuedAt } = receipt;
    // No list of audiences is one that fits nobody.
    const token = { kind: UNKNOWN_KIND, id, holder: { receipt: id, name: '' }, audienceRestrictions: [] };
    if (!outline) return { ...token, unknownParts: TOKEN_PARTS };
    const { kind, expiresAt, audiences, claims, hasPublicKey } = outline;
    if (!kind)
      throw new StsError('RequestFailed', 'A token of this type is not known by a reference. Send the token itself.');
    if (!this.reloadable.current.keys.signing.some((key) => signerOf(this.settings.issuer, key) === outline.signer))
      throw new InvalidToken("The token's issuer or signing key is no longer that of this STS.");
    return {
      ...token,
      kind,
      notBefore: issuedAt,
      expiresAt,
      audienceRestrictions: audiences?.length ? [audiences] : [],
      claimUris: claims?.map((hash) => this.claimUriOf(hash)),
      proofKey: hasPublicKey ? 'unknown' : undefined,
      unknownParts: unknownPartsOf(outline),
    };
  }

  /** A claim that the settings no longer have keeps its hash, which names no claim. */
  private claimUriOf(hash: string): string {
    const uris = this.reloadable.current.claims.flatMap(({ uri, adfsUri }) => (adfsUri ? [uri, adfsUri] : uri));
    return uris.find((uri) => shortHash(uri) === hash) ?? hash;
  }
}

function unknownPartsOf({ audiences, claims, hasPublicKey, hasProxyRestriction }: Outline): TokenPart[] {
  const isUnknown: Partial<Record<TokenPart, boolean>> = {
    audience: !audiences,
    claims: !claims,
    key: hasPublicKey,
    ProxyRestriction: hasProxyRestriction,
  };
  return TOKEN_PARTS.filter((part) => isUnknown[part]);
}
