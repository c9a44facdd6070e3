import { Injectable } from '@nestjs/common';
import { TokenRecords } from '../tokens/token-records.js';
import { outlineOf, signerOf } from '../tokens/outlines.js';
import { newWebSsoId, Receipts } from '../tokens/receipts.js';
import { NAME_IDENTIFIER } from '../model/claims.js';
import { excerpt, StsError, unavailable } from '../model/errors.js';
import type { Caller, Identity } from '../model/identity.js';
import type { Grant, TrustRequest } from '../model/messages.js';
import type { RelyingParty } from '../model/relying-party.js';
import { CurrentSettings, TrustSettings } from '../model/settings.js';
import type { ProofKey, Receipt, Renewing, TokenSpec, TokenType } from '../model/tokens.js';
import { isOwnAddress } from '../own-address.js';
import { TokenProvider } from '../ports.js';
import { Providers } from '../providers.js';
import { checkAlgorithms, checkKeyWrap, signatureAlgorithmFor } from './check-algorithms.js';
import { ClaimsResolver, type TokenContents } from '../claims/claims-resolver.js';
import { findParty } from './find-party.js';
import { expiryOf } from './lifetime.js';
import { inNameIdFormat, NAME_ID_FORMATS, withNameIdFormat } from '../claims/name-id.js';
import { agreeOnKey, checkPublicKey, describeKey, type KeyAgreement } from './proof-key.js';
import { proxyRestrictionFor } from './proxy-restriction.js';

// WS-Trust §7: by default a token may be renewed, but not after it has expired.
const DEFAULT_RENEWING: Renewing = { allow: true, afterExpiry: false };

export interface Issuance {
  readonly request: TrustRequest;
  readonly caller: Caller;
  readonly subject: Identity;
  /** The user whose claims the token carries, if that is not its subject. */
  readonly actAs?: Identity;
  /** The delegate who acts as the subject. */
  readonly actor?: Identity;
  /** The user was only named, in this request or for the token that it brings. */
  readonly byName?: boolean;
  /** For a renewal: the key stays, and no cache may answer for the claims. */
  readonly renewal?: { readonly proofKey?: ProofKey };
}

/** Whom a token is for, and who writes it. */
interface Plan {
  readonly party: RelyingParty;
  /** That party, then any other participants. */
  readonly parties: readonly RelyingParty[];
  /** For each of them, the address by which it was found. */
  readonly addresses: readonly (string | undefined)[];
  readonly audiences: readonly string[];
  readonly provider: TokenProvider;
}

function keyFor({ request, caller, renewal }: Issuance, { party, provider }: Plan): KeyAgreement {
  const type = request.key?.type ?? (request.key?.useKey ? 'public' : party.keyType);
  const agreement = renewal ?? agreeOnKey(provider, { ...request.key, type }, caller);
  if (party.encrypt || (provider.proofKeys === 'requested' && agreement.proofKey?.key.type === 'secret'))
    checkKeyWrap(request);
  return agreement;
}

/** Applies the relying party's rules, and has a provider write the token. Issue, Renew and exchange all end here. */
@Injectable()
export class TokenIssuer {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
    private readonly providers: Providers,
    private readonly resolver: ClaimsResolver,
    private readonly receipts: Receipts,
    private readonly tokenRecords: TokenRecords,
  ) {}

  async issue(issuance: Issuance): Promise<Grant> {
    const plan = this.plan(issuance);
    const contents = await this.resolveContents(issuance, plan);
    const { proofKey, delivery } = keyFor(issuance, plan);
    const { publicKeys } = this.reloadable.current;
    if (publicKeys && proofKey?.key.type === 'public') checkPublicKey(proofKey, publicKeys);
    const receipt = this.receiptFor(issuance, proofKey);
    const expiresAt = this.expiry(
      issuance.request,
      plan.party,
      receipt.issuedAt,
      Math.min(receipt.since, receipt.actAsSince ?? Infinity),
    );
    const spec = this.specify(issuance, plan, contents, receipt, { proofKey, expiresAt });
    const token = await plan.provider.create(spec);
    await this.record(spec, receipt);
    const { audit } = issuance.caller;
    audit.tokenId = audit.tokenId ? `${audit.tokenId} ${token.id}` : token.id;
    return { token, subject: spec.subject, issuedAt: receipt.issuedAt, expiresAt, delivery, ...describeKey(proofKey) };
  }

  private plan({ request, caller }: Issuance): Plan {
    const { audience, party } = this.scopeOf(request, caller);
    const { participants = [] } = request;
    caller.audit.party =
      party.name === party.address || party === this.reloadable.current.parties.fallback ? undefined : party.name;
    const parties = [party, ...participants.map((address) => this.participant(address, party))];
    const addresses = [audience, ...participants];
    const provider = this.providerOf(request.tokenType ?? party.tokenType ?? request.dialect.defaultTokenType);
    checkAlgorithms(request, party, this.reloadable.current.keys.active);
    return { party, parties, addresses, provider, audiences: addresses.filter((it) => it !== undefined) };
  }

  private async resolveContents(
    { request, caller, subject, actAs, actor, renewal }: Issuance,
    { party, parties, addresses, provider }: Plan,
  ): Promise<TokenContents> {
    const { claims: requested, requestValues, dialect } = request;
    const asked = {
      subject,
      actAs,
      parties,
      addresses,
      requested,
      requestValues,
      dialect,
      fresh: renewal !== undefined,
      audit: caller.audit,
    };
    await this.resolver.admit(asked);
    // A security context says nothing of its user.
    if (provider.proofKeys === 'secret' && requested?.some(({ optional }) => !optional))
      throw new StsError('InvalidRequest', 'A security context holds no Claims.');
    if (provider.proofKeys === 'secret')
      return { subject: { value: subject.principal.name, format: NAME_ID_FORMATS.unspecified }, claims: [] };
    const format = request.webSso?.nameIdFormat;
    const contents = await this.resolver.describe(withNameIdFormat(party, format), asked);
    if (actAs) return { ...contents, actAs: await this.resolver.userName(actAs.principal, asked) };
    if (!actor) return format ? { ...contents, subject: inNameIdFormat(contents.subject, format) } : contents;
    const delegate = await this.resolver.describe(party, {
      ...asked,
      subject: actor,
      requested: undefined,
      requestValues: undefined,
    });
    const name = {
      uri: NAME_IDENTIFIER,
      values: [delegate.subject.value || (await this.resolver.userName(actor.principal, asked))],
    };
    return { ...contents, actor: [name, ...delegate.claims] };
  }

  private receiptFor({ request, subject, actAs, actor, byName }: Issuance, proofKey: ProofKey | undefined): Receipt {
    const { principal, method } = subject;
    const issuedAt = this.tokenRecords.noteIssue();
    this.checkSigningCertificate(issuedAt);
    return {
      principal,
      actAs: actAs?.principal,
      actAsSince: actAs && (actAs.since ?? issuedAt),
      session: subject.session,
      actAsSession: actAs?.session,
      method,
      issuedAt,
      since: subject.since ?? issuedAt,
      // A renewal would not know the actor.
      renewing: actor ? { allow: false, afterExpiry: false } : (request.renewing ?? DEFAULT_RENEWING),
      hasSecret: proofKey?.key.type === 'secret',
      hasClaims: (principal.claims ?? actAs?.principal.claims) !== undefined,
      byName,
    };
  }

  private specify(
    { request, caller, subject, renewal }: Issuance,
    { party, provider, audiences }: Plan,
    contents: TokenContents,
    receipt: Receipt,
    { proofKey, expiresAt }: Pick<TokenSpec, 'proofKey' | 'expiresAt'>,
  ): TokenSpec {
    const proxyRestriction = proxyRestrictionFor(subject, provider.type, audiences, renewal !== undefined);
    const claims = request.claims && !party.claimRules ? contents.claims : [];
    const signer = signerOf(this.settings.issuer, this.reloadable.current.keys.active);
    // The id of a browser's token is long already, and web applications store it.
    const outline = receipt.session
      ? undefined
      : outlineOf(provider.type, signer, { expiresAt, audiences, claims, proofKey, proxyRestriction });
    return {
      id: request.webSso ? newWebSsoId() : this.receipts.seal(receipt, outline),
      issuer: this.settings.issuer,
      subject: contents.subject,
      claims: contents.claims,
      recipient: request.recipient ?? party.recipient,
      bareCiphertext: request.bareCiphertext,
      actAs: contents.actAs,
      actor: contents.actor,
      audiences,
      proxyRestriction,
      issuedAt: receipt.issuedAt,
      expiresAt,
      authenticatedAt: receipt.since,
      method: receipt.method,
      proofKey,
      party,
      dialect: request.dialect.name,
      wireFormat: request.dialect,
      webSso: request.webSso,
      typeUri: request.tokenTypeUri,
      callerPolicy: caller.policy,
    };
  }

  /** Stores what a token's id cannot hold. */
  private async record({ id, proofKey, expiresAt }: TokenSpec, receipt: Receipt): Promise<void> {
    const { principal, actAs, hasClaims, hasSecret } = receipt;
    if (hasClaims)
      await this.tokenRecords.keepClaims(id, { subject: principal.claims, actAs: actAs?.claims }, expiresAt);
    if (hasSecret && proofKey) await this.tokenRecords.keepSecret(id, proofKey.key, expiresAt);
  }

  private scopeOf(
    { tokenType, audience }: TrustRequest,
    { audit }: Caller,
  ): { audience?: string; party: RelyingParty } {
    const { parties } = this.reloadable.current;
    // A context for talking to this STS has no relying party.
    if (tokenType === 'sct' && (audience === undefined || isOwnAddress(audience, this.settings, audit.path))) {
      return { audience: this.settings.issuer, party: parties.fallback };
    }
    return { audience, party: findParty(parties, audience) };
  }

  private participant(address: string, primary: RelyingParty): RelyingParty {
    const { parties, keys } = this.reloadable.current;
    const party = findParty(parties, address);
    const namesAlike = JSON.stringify(party.nameId) === JSON.stringify(primary.nameId);
    if (
      party !== primary &&
      (party.encrypt ||
        (party.claimRules ?? primary.claimRules) ||
        !namesAlike ||
        signatureAlgorithmFor(party, keys.active) !== signatureAlgorithmFor(primary, keys.active) ||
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
    const { notBefore, notAfter } = this.reloadable.current.keys.active;
    if (now < notBefore || now > notAfter) throw unavailable('the signing certificate is not in date');
  }
}
