import type { SamlDemands } from '#lib/security-policy';
import type { VerifiedToken } from '#lib/trust';

/** What is wrong with a genuine token, by its SamlToken or IssuedToken assertion. */
export function samlProblem(
  { version, keyType, keyBits, issuer, claims = [] }: SamlDemands,
  token: VerifiedToken,
  ownIssuer: string,
): string | undefined {
  const key = typeof token.proofKey === 'object' ? token.proofKey.key : undefined;
  const held = !token.proofKey ? 'bearer' : key?.type === 'public' ? 'public' : 'symmetric';
  const bits = key?.asymmetricKeyDetails?.modulusLength ?? (key?.symmetricKeySize ?? Infinity) * 8;
  if (version && version !== token.kind) return `is not ${version}`;
  if (keyType && keyType !== held) return `has not the KeyType ${keyType}`;
  if (keyBits && bits < keyBits) return `has a key of less than ${keyBits} bits`;
  if (issuer !== undefined && issuer !== (token.foreignIssuer ?? ownIssuer)) return `is not from ${issuer}`;
  const missing = claims.find((uri) => !token.claimUris?.includes(uri));
  return missing && `lacks the claim ${missing}`;
}
