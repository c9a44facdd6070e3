import { Injectable } from '@nestjs/common';
import { CompactEncrypt, SignJWT } from 'jose';
import {
  certificateOf,
  Live,
  notBeforeOf,
  signatureAlgorithmFor,
  TokenProvider,
  type IssuedToken,
  type RelyingParty,
  type TokenSpec,
} from '#lib/trust';
import { JWE_CIPHERS, JWS_ALGORITHMS } from './algorithms.js';

const seconds = (instant: number): number => Math.floor(instant / 1000);

// As in the CXF STS: a string for one value, an array for more.
const oneOrMany = (values: readonly string[]): string | string[] | undefined =>
  values.length > 1 ? [...values] : values[0];

/** RFC 7519 §5.2: a signed token inside an encrypted one. */
function encryptFor(party: RelyingParty, signed: string): Promise<string> {
  return new CompactEncrypt(new TextEncoder().encode(signed))
    .setProtectedHeader({ alg: 'RSA-OAEP', enc: JWE_CIPHERS[party.encryptionAlgorithm], cty: 'JWT' })
    .encrypt(certificateOf(party, 'An encrypted token').publicKey);
}

@Injectable()
export class JwtTokenProvider extends TokenProvider {
  readonly type = 'jwt';
  readonly proofKeys = 'never';

  constructor(private readonly live: Live) {
    super();
  }

  async create({
    id,
    issuer,
    subject,
    actAs,
    audiences,
    claims,
    issuedAt,
    expiresAt,
    party,
  }: TokenSpec): Promise<IssuedToken> {
    const { active } = this.live.current.keys;
    const signed = await new SignJWT({
      ...Object.fromEntries(claims.map(({ uri, values }) => [uri, oneOrMany(values)])),
      iss: issuer,
      sub: subject.value || undefined,
      aud: oneOrMany(audiences),
      jti: id,
      iat: seconds(issuedAt),
      nbf: seconds(notBeforeOf({ issuedAt, party })),
      exp: seconds(expiresAt),
      ActAs: actAs,
    })
      .setProtectedHeader({ alg: JWS_ALGORITHMS[signatureAlgorithmFor(party, active)], kid: active.id, typ: 'JWT' })
      .sign(active.privateKey);
    return { type: this.type, id, format: 'text', content: party.encrypt ? await encryptFor(party, signed) : signed };
  }
}
