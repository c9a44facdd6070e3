import { Injectable } from '@nestjs/common';
import { randomBytes } from 'node:crypto';
import { unavailable } from '../model/errors.js';
import type { AuthenticationMethod, Principal } from '../model/identity.js';
import type { Outline, Receipt } from '../model/tokens.js';
import { Sealer } from '../sealer.js';
import { packOutline, unpackOutline, type PackedOutline } from './outlines.js';

const FORMAT_VERSION = 1;
// A release that does not know the flag must not take such a token for a login.
const BY_NAME_VERSION = 2;
const METHODS: readonly AuthenticationMethod[] = ['password', 'certificate', 'token', 'kerberos', 'multifactor'];
const RENEWABLE = 1;
const RENEWABLE_AFTER_EXPIRY = 2;
const HAS_SECRET = 4;
const HAS_CLAIMS = 8;
const BY_NAME = 16;

type PackedPrincipal = [source: string, name: string, id?: string];
type Packed = [
  version: number,
  flags: number,
  method: number,
  issuedAt: number,
  age: number,
  subject: PackedPrincipal,
  actAs?: PackedPrincipal | null,
  actAsAge?: number | null,
  session?: string | null,
  actAsSession?: string | null,
  outline?: PackedOutline,
];

function pack({ source, name, id }: Principal): PackedPrincipal {
  return id === name ? [source, name] : [source, name, id];
}

function unpack([source, name, id = name]: PackedPrincipal): Principal {
  return { source, id, name };
}

/** CXF and AD FS make ids of a UUID, which is shorter than any receipt. */
export function isReceiptShaped(id: string): boolean {
  return /^_[\w-]{70,}$/.test(id);
}

const WEB_SSO_PREFIX = '_sso-';

/** Service providers keep assertion ids in short columns. Such an id holds no receipt, so its token is not taken back. */
export function newWebSsoId(): string {
  return WEB_SSO_PREFIX + randomBytes(16).toString('hex');
}

export function isWebSsoId(id: string): boolean {
  return id.startsWith(WEB_SSO_PREFIX);
}

/** A token's id is its sealed receipt. So issuing writes to no store, and the token needs no claim for our own use. */
@Injectable()
export class Receipts {
  constructor(private readonly sealer: Sealer) {}

  seal(
    {
      principal,
      actAs,
      method,
      issuedAt,
      since,
      actAsSince = since,
      session,
      actAsSession,
      renewing,
      hasSecret,
      hasClaims,
      byName,
    }: Receipt,
    outline?: Outline,
  ): string {
    const flags =
      (renewing.allow ? RENEWABLE : 0) |
      (renewing.afterExpiry ? RENEWABLE_AFTER_EXPIRY : 0) |
      (hasSecret ? HAS_SECRET : 0) |
      (hasClaims ? HAS_CLAIMS : 0) |
      (byName ? BY_NAME : 0);
    const packed: Packed = [
      byName ? BY_NAME_VERSION : FORMAT_VERSION,
      flags,
      METHODS.indexOf(method),
      issuedAt,
      issuedAt - since,
      pack(principal),
    ];
    if (actAs) packed.push(pack(actAs), issuedAt - actAsSince);
    // JSON writes the gaps as null.
    if (session !== undefined) packed[8] = session;
    if (actAsSession !== undefined) packed[9] = actAsSession;
    if (outline) packed[10] = packOutline(outline, issuedAt);
    // An xs:ID must not start with a digit or a hyphen.
    return `_${this.sealer.seal('receipt', JSON.stringify(packed))}`;
  }

  open(id: string): Receipt | undefined {
    const text = id.startsWith('_') ? this.sealer.open('receipt', id.slice(1)) : undefined;
    if (text === undefined) return undefined;
    const [version, flags, method, issuedAt, age, subject, actAs, actAsAge, session, actAsSession, outline] =
      JSON.parse(text) as Packed;
    if (version !== FORMAT_VERSION && version !== BY_NAME_VERSION)
      throw unavailable(`a token id has format ${version}; upgrade this instance to read it`);
    return {
      principal: unpack(subject),
      actAs: actAs ? unpack(actAs) : undefined,
      method: METHODS[method] ?? 'token',
      issuedAt,
      since: issuedAt - age,
      actAsSince: actAs ? issuedAt - (actAsAge ?? age) : undefined,
      session: session ?? undefined,
      actAsSession: actAsSession ?? undefined,
      renewing: { allow: (flags & RENEWABLE) !== 0, afterExpiry: (flags & RENEWABLE_AFTER_EXPIRY) !== 0 },
      hasClaims: (flags & HAS_CLAIMS) !== 0,
      hasSecret: (flags & HAS_SECRET) !== 0,
      byName: (flags & BY_NAME) !== 0,
      outline: outline && unpackOutline(outline, issuedAt),
    };
  }
}
