import { hash } from 'node:crypto';
import type { KeyPair } from '../model/settings.js';
import type { Outline, TokenSpec, TokenType } from '../model/tokens.js';

export const SIGNED_KINDS: readonly TokenType[] = ['saml2', 'saml11', 'jwt'];

// An id stands several times in a reply, and in every log line about its token.
const MAX_AUDIENCE_CHARACTERS = 160;
const MAX_CLAIMS = 12;
const HASH_LENGTH = 6;
const HAS_PUBLIC_KEY = 1;
const HAS_PROXY_RESTRICTION = 2;

export type PackedOutline = [
  kind: number,
  flags: number,
  lifetime: number,
  signer: string,
  audiences: readonly string[] | null,
  claims: string | null,
];

export function shortHash(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, HASH_LENGTH);
}

export function signerOf(issuer: string, { id }: KeyPair): string {
  return shortHash(`${id} ${issuer}`);
}

export function outlineOf(
  kind: TokenType,
  signer: string,
  {
    expiresAt,
    audiences,
    claims,
    proofKey,
    proxyRestriction,
  }: Pick<TokenSpec, 'expiresAt' | 'audiences' | 'claims' | 'proofKey' | 'proxyRestriction'>,
): Outline {
  return {
    kind,
    // A JWT's times are whole seconds.
    expiresAt: kind === 'jwt' ? expiresAt - (expiresAt % 1000) : expiresAt,
    signer,
    audiences: audiences.join().length > MAX_AUDIENCE_CHARACTERS ? undefined : audiences,
    claims: claims.length > MAX_CLAIMS ? undefined : claims.map(({ uri }) => shortHash(uri)),
    hasPublicKey: proofKey?.key.type === 'public',
    hasProxyRestriction: proxyRestriction !== undefined,
  };
}

export function packOutline(outline: Outline, issuedAt: number): PackedOutline {
  const { kind = '', expiresAt, signer, audiences, claims, hasPublicKey, hasProxyRestriction } = outline;
  const flags = (hasPublicKey ? HAS_PUBLIC_KEY : 0) | (hasProxyRestriction ? HAS_PROXY_RESTRICTION : 0);
  return [SIGNED_KINDS.indexOf(kind), flags, expiresAt - issuedAt, signer, audiences ?? null, claims?.join('') ?? null];
}

export function unpackOutline(
  [kind, flags, lifetime, signer, audiences, claims]: PackedOutline,
  issuedAt: number,
): Outline {
  return {
    kind: SIGNED_KINDS[kind],
    expiresAt: issuedAt + lifetime,
    signer,
    audiences: audiences ?? undefined,
    claims:
      claims === null
        ? undefined
        : Array.from({ length: claims.length / HASH_LENGTH }, (_, at) =>
            claims.slice(at * HASH_LENGTH, (at + 1) * HASH_LENGTH),
          ),
    hasPublicKey: (flags & HAS_PUBLIC_KEY) !== 0,
    hasProxyRestriction: (flags & HAS_PROXY_RESTRICTION) !== 0,
  };
}
