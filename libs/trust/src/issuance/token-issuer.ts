import { Injectable } from '@nestjs/common';
import { Ledger } from '../tokens/ledger.js';
import { Receipts } from '../tokens/receipts.js';
import { excerpt, StsError, unavailable } from '../model/errors.js';
import type { Caller, Identity, Principal } from '../model/identity.js';
import type { Grant, TrustRequest } from '../model/messages.js';
import type { RelyingParty } from '../model/relying-party.js';
import { Live, TrustSettings } from '../model/settings.js';
import type { ProofKey, Renewing, TokenType } from '../model/tokens.js';
import { isOwnAddress } from '../own-address.js';
import { TokenProvider } from '../ports.js';
import { Providers } from '../providers.js';
import { checkAlgorithms } from './check-algorithms.js';
import { Contents } from './contents.js';
import { findParty } from './find-party.js';
import { expiryOf } from './lifetime.js';
import { NAME_ID_FORMATS } from './name-id.js';
import { agreeOnKey } from './proof-key.js';

// WS-Trust §7: by default a token may be renewed, but not after it has expired.
const DEFAULT_RENEWING: Renewing = { allow: true, afterExpiry: false };

export interface TokenOrder {
  readonly request: TrustRequest;
  readonly caller: Caller;
  readonly subject: Identity;
  /** The user whose claims the token carries, if that is not its subject. */
  readonly actAs?: Principal;
  /** For a renewal: the key stays, and no cache may answer for the claims. */
  readonly renewal?: { readonly proofKey?: ProofKey };
}

/** Applies the relying party's rules, and has a provider write the token. Issue, Renew and exchange all end here. */
@Injectable()
export class TokenIssuer {
  constructor(
    private readonly settings: TrustSettings,
    private readonly live: Live,
    private readonly providers: Providers,
    private readonly contents: Contents,
    private readonly receipts: Receipts,
    private readonly ledger: Ledger,
  ) {}

  async issue({ request, caller, subject, actAs, renewal }: TokenOrder): Promise<Grant> {
    const { audience, party } = this.scopeOf(request, caller);
    caller.trail.party =
      party.name === party.address || party === this.live.current.parties.fallback ? undefined : party.name;
    const parties = [party, ...(request.participants ?? []).map((address) => this.participant(address, party))];
    const provider = this.providerOf(
      request.tokenType ?? party.tokenType ?? (request.dialect === 'adfs' ? 'saml11' : 'saml2'),
    );
    checkAlgorithms(request, party, this.live.current.keys.active);

    const { principal, method } = subject;
    const { claims: requested, dialect } = request;
    const order = { subject, actAs, parties, requested, dialect, fresh: renewal !== undefined, trail: caller.trail };
    await this.contents.admit(order);
    // A security context says nothing of its user.
    const { subject: nameId, claims } =
      provider.proofKeys === 'secret'
        ? { subject: { value: principal.name, format: NAME_ID_FORMATS.unspecified }, claims: [] }
        : await this.contents.describe(party, order);

    const { proofKey, delivery } = renewal
      ? { ...renewal, delivery: undefined }
      : agreeOnKey(provider, { ...request.key, type: request.key?.type ?? party.keyType }, caller);
    const secret = proofKey?.key.type === 'secret' ? proofKey.key : undefined;
    const issuedAt = Date.now();
    const since = subject.since ?? issuedAt;
    const expiresAt = this.expiry(request, party, issuedAt, since);
    const renewing = request.renewing ?? DEFAULT_RENEWING;
    this.checkSigningCertificate(issuedAt);
    const hasClaims = (principal.claims ?? actAs?.claims) !== undefined;
    const id = this.receipts.seal({
      principal,
      actAs,
      method,
      issuedAt,
      since,
      renewing,
      hasSecret: secret !== undefined,
      hasClaims,
    });
    const token = await provider.create({
      id,
      issuer: this.settings.issuer,
      subject: nameId,
      recipient: request.recipient ?? party.recipient,
      bareCiphertext: request.bareCiphertext,
      actAs: actAs?.name,
      audiences: [...(audience === undefined ? [] : [audience]), ...(request.participants ?? [])],
      claims,
      issuedAt,
      expiresAt,
      authenticatedAt: since,
      method,
      proofKey,
      party,
      dialect: request.dialect,
      typeUri: request.tokenTypeUri,
      callerPolicy: caller.policy,
    });
    if (hasClaims) await this.ledger.keepClaims(id, { subject: principal.claims, actAs: actAs?.claims }, expiresAt);
    if (secret) await this.ledger.keepSecret(id, secret, expiresAt);
    caller.trail.tokenId = caller.trail.tokenId ? `${caller.trail.tokenId} ${token.id}` : token.id;
    const keyType = secret ? 'symmetric' : proofKey ? 'public' : 'bearer';
    return { token, issuedAt, expiresAt, keyType, keySizeBits: secret && secret.export().length * 8, delivery };
  }

  private scopeOf(
    { tokenType, audience }: TrustRequest,
    { trail }: Caller,
  ): { audience?: string; party: RelyingParty } {
    const { parties } = this.live.current;
    // A context for talking to this STS has no relying party.
    if (tokenType === 'sct' && (audience === undefined || isOwnAddress(audience, this.settings, trail.path))) {
      return { audience: this.settings.issuer, party: parties.fallback };
    }
    return { audience, party: findParty(parties, audience) };
  }

  private participant(address: string, primary: RelyingParty): RelyingParty {
    const party = findParty(this.live.current.parties, address);
    const namesAlike = JSON.stringify(party.nameId) === JSON.stringify(primary.nameId);
    if (
      party !== primary &&
      (party.encrypt ||
        (party.claimRules ?? primary.claimRules) ||
        !namesAlike ||
        party.maxLifetimeSeconds < primary.maxLifetimeSeconds)
    ) {
      throw new StsError(
        'InvalidScope',
        `The participant "${excerpt(address)}" has rules of its own. Ask for its token apart.`,
      );
    }
    return party;
  }

  private providerOf(type: TokenType): TokenProvider {
    const provider = this.providers.of(TokenProvider).find((candidate) => candidate.type === type);
    if (!provider) {
      throw new StsError(
        'BadRequest',
        `The TokenType "${excerpt(type)}" is unknown. SAML 2.0, SAML 1.1, JWT and SCT are issued.`,
      );
    }
    return provider;
  }

  private expiry(request: TrustRequest, party: RelyingParty, now: number, since: number): number {
    const endOfLine = since + this.settings.maxTokenAgeSeconds * 1000;
    if (endOfLine <= now) {
      const code = request.operation === 'renew' ? 'UnableToRenew' : 'RequestFailed';
      throw new StsError(code, 'The token has reached its greatest total age (maxTokenAgeSeconds). Log in again.');
    }
    return Math.min(expiryOf(request.lifetime, party, now, this.settings.clockSkewSeconds), endOfLine);
  }

  private checkSigningCertificate(now: number): void {
    const { notBefore, notAfter } = this.live.current.keys.active;
    if (now < notBefore || now > notAfter) throw unavailable('the signing certificate is not in date');
  }
}
