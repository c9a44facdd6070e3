import { Injectable } from '@nestjs/common';
import type { KeyObject, X509Certificate } from 'node:crypto';
import { ownTrustOf } from '../endpoint-rules.js';
import { CurrentSettings } from '../model/settings.js';
import { TokenInspector } from '../tokens/token-inspector.js';
import { excerpt, failedAuthentication, refusingInvalid, StsError } from '../model/errors.js';
import type { Caller, Identity } from '../model/identity.js';
import type { PresentedToken, VerifiedToken } from '../model/tokens.js';
import type { AuditRecord } from '../model/audit-record.js';
import { Passwords } from './passwords.js';

export interface CallerEvidence {
  readonly credential: PresentedToken;
  /** The kinds of token that count as a credential here. */
  readonly accepts: readonly string[];
  readonly policy: string;
  readonly provenKeys: readonly KeyObject[];
  readonly certificate?: X509Certificate;
}

export function holdsKey(provenKeys: readonly KeyObject[], { proofKey }: VerifiedToken): boolean {
  return typeof proofKey === 'object' && provenKeys.some((key) => key.equals(proofKey.key));
}

/** Turns what a request brought into a caller, or refuses it. */
@Injectable()
export class Authenticator {
  constructor(
    private readonly passwords: Passwords,
    private readonly inspector: TokenInspector,
    private readonly reloadable: CurrentSettings,
  ) {}

  async authenticate(evidence: CallerEvidence, audit: AuditRecord): Promise<Caller> {
    const { credential, provenKeys, certificate } = evidence;
    // A security context would otherwise carry one endpoint's trust to another with the same policy.
    const policy = ownTrustOf(this.reloadable.current, audit)
      ? `${evidence.policy} for ${audit.endpoint}`
      : evidence.policy;
    if (credential.format === 'password') audit.user = excerpt(credential.username.trim(), 100);
    const { principal, method, since, session, proxyRestrictions }: Identity =
      credential.format === 'password'
        ? { principal: await this.passwords.authenticate(credential, audit.clientAddress), method: 'password' }
        : await this.byToken({ ...evidence, policy }, audit);
    audit.user = principal.name;
    return { principal, method, since, session, proxyRestrictions, provenKeys, certificate, policy, audit };
  }

  private async byToken(
    { credential, accepts, policy, provenKeys }: CallerEvidence,
    audit: AuditRecord,
  ): Promise<Identity> {
    const token = await refusingInvalid(this.inspector.inspect(credential, audit), ({ detail }) =>
      failedAuthentication(detail),
    );
    audit.user = token.identity.principal.name;
    if (!accepts.includes(token.kind))
      throw failedAuthentication(`a ${token.kind} token is no credential at this endpoint`);
    // Otherwise any service could replay its callers' tokens here.
    if (token.audienceRestrictions && !this.inspector.isAddressedToUs(token, audit)) {
      throw failedAuthentication('the token is not addressed to this STS');
    }
    if (token.recipient !== undefined && !this.inspector.isOurs(token.recipient))
      throw failedAuthentication(`the token's Recipient is "${excerpt(token.recipient)}", not this STS`);
    if (token.presenterAddress !== undefined && token.presenterAddress !== audit.clientAddress.replace(/^::ffff:/, ''))
      throw failedAuthentication(`the token's Address is ${excerpt(token.presenterAddress)}, not the caller's`);
    if (token.receipt?.actAs) throw failedAuthentication('an ActAs token is no credential');
    if (token.receipt?.byName) throw failedAuthentication('a token whose user was only named is no credential');
    if (token.callerPolicy !== undefined && token.callerPolicy !== policy) {
      throw failedAuthentication('the security context was made under another policy');
    }
    if (token.proofKey && !holdsKey(provenKeys, token)) {
      throw new StsError('InvalidSecurity', "The token is bound to a key. Sign the request's Timestamp with that key.");
    }
    await refusingInvalid(this.inspector.use(token), ({ detail }) => failedAuthentication(detail));
    return token.identity;
  }
}
