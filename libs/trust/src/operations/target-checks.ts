import { describeKey } from '../issuance/proof-key.js';
import { InvalidToken } from '../model/errors.js';
import type { TrustRequest } from '../model/messages.js';
import type { VerifiedToken } from '../model/tokens.js';
import { requireKnown } from '../tokens/reference-validator.js';
import { isFor } from '../tokens/token-inspector.js';

/** The element of the request that names an audience which the token does not have. */
export function foreignScope(
  token: VerifiedToken,
  { audience, participants = [] }: TrustRequest,
  isOwnContext: boolean,
): 'AppliesTo' | 'Participants' | undefined {
  const isForeign = (address: string): boolean => {
    requireKnown(token, 'audience');
    return !isFor(token, (candidate) => candidate === address);
  };
  // A context with this STS is opened at any of its addresses.
  if (audience !== undefined && !isOwnContext && isForeign(audience)) return 'AppliesTo';
  return participants.some(isForeign) ? 'Participants' : undefined;
}

/** A caller who asks for another key must not be left to think that it got one. */
export function checkKeyStays({ kind, proofKey }: VerifiedToken, { key = {} }: TrustRequest): void {
  if (proofKey === 'unknown') return;
  const { keyType } = describeKey(proofKey);
  // CXF repeats its policy's KeyType, which these two never followed. The reply tells.
  const isTold = (kind === 'jwt' || kind === 'sct') && !key.isRequired;
  const asksForAnother = {
    KeyType: key.type !== undefined && key.type !== keyType && !isTold,
    UseKey: key.useKey !== undefined && !proofKey?.key.equals(key.useKey.key),
    Entropy: key.entropy !== undefined && keyType === 'symmetric' && kind !== 'sct',
  };
  const [element] = Object.entries(asksForAnother).find(([, asks]) => asks) ?? [];
  if (element) throw new InvalidToken(`A renewal keeps the key, and ${element} asks for another.`);
}
