import { Injectable } from '@nestjs/common';
import { allPoliciesOf, hasMessageSecurity, type EndpointPolicy, type Policy } from '#lib/security-policy';
import {
  Authenticator,
  failedAuthentication,
  InvalidToken,
  isSameAddress,
  Live,
  ReplayCache,
  StsError,
  TokenInspector,
  TrustSettings,
  type Caller,
  type RequestTrail,
} from '#lib/trust';
import { XmlError, XmlSecurityError, type XmlElement } from '#lib/xml';
import { failedCheck, invalidSecurity } from './failures.js';
import { KeyResolver } from './key-resolver.js';
import { Message, type EnvelopeParts } from './message.js';
import { HeaderProcessor } from './process-header.js';
import { References } from './references.js';
import { checkAlgorithms } from './rules/check-algorithms.js';
import { isCiphertext, outlineProblem } from './rules/check-outline.js';
import { alternativesFor, checkPolicy, operationsIn, type Met } from './rules/check-policy.js';
import { samlProblem } from './rules/check-saml-demands.js';
import { checkTimestamp, type Timestamp } from './rules/check-timestamp.js';
import type { Transport } from './rules/facts.js';
import { isReplay } from './rules/is-replay.js';
import { provenKeys } from './rules/proven-keys.js';

export interface Incoming extends Omit<Transport, 'isThisAddress'> {
  readonly parts: EnvelopeParts;
  readonly policy: EndpointPolicy;
  readonly parse: (xml: string) => XmlElement;
  readonly trail: RequestTrail;
}

/** A message that meets its address's policy. Its caller is not authenticated yet. */
export interface CheckedMessage extends Met {
  readonly references: References;
}

function explained(error: unknown): unknown {
  if (error instanceof XmlSecurityError) return failedCheck(error.message);
  if (error instanceof InvalidToken) return failedAuthentication(error.detail);
  return error instanceof XmlError ? invalidSecurity(error.message) : error;
}

/** Once a key is in use, how far a message got is a secret: it would tell a forger what a ciphertext holds. */
function concealed(error: unknown): unknown {
  if (error instanceof StsError) return error.code === 'Unavailable' ? error : failedCheck(error.detail);
  return failedCheck(error instanceof InvalidToken ? error.detail : (error as Error).message);
}

/** The alternatives that a message can still meet, going by what it shows in clear. */
function possibleAlternatives({ body }: Message, policy: EndpointPolicy, outline: Met['outline']): Policy[] {
  const [operation] = operationsIn(body) ?? [];
  const alternatives = operation ? alternativesFor(policy, operation) : [...outline.keys()];
  const possible = alternatives.filter((it) => !outline.get(it));
  if (possible.length === 0) throw invalidSecurity(alternatives.map((it) => outline.get(it)).find(Boolean) || '');
  return possible;
}

/** The rules for a request's Security header, in their order. */
@Injectable()
export class MessageSecurity {
  constructor(
    private readonly settings: TrustSettings,
    private readonly live: Live,
    private readonly inspector: TokenInspector,
    private readonly authenticator: Authenticator,
    private readonly replays: ReplayCache,
  ) {}

  async check(incoming: Incoming): Promise<CheckedMessage> {
    const { parts, policy, parse, trail, isSecure, authorization, tlsCertificate } = incoming;
    let report = explained;
    try {
      const message = new Message(parts);
      const timestamp = checkTimestamp(message, this.settings.clockSkewSeconds);
      const isThisAddress = (address: string): boolean => isSameAddress(address, this.settings.publicUrl + trail.path);
      const transport = { isSecure, authorization, tlsCertificate, isThisAddress };
      const outline = new Map(
        allPoliciesOf(policy).map((it) => [it, outlineProblem(message, it, timestamp, transport)]),
      );
      const possible = possibleAlternatives(message, policy, outline);
      const allowSha1 = possible.some((it) => it.allowSha1);
      checkAlgorithms(message, allowSha1);

      if (possible.every(hasMessageSecurity) || [...message.tokens, ...parts.body.elements].some(isCiphertext))
        report = concealed;
      const keys = this.keysOf(message, trail);
      await new HeaderProcessor(message, allowSha1, keys, parse).run();
      const [operation = 'issue', batch] = operationsIn(message.body) ?? [];
      const known = { message, transport, timestamp, outline };
      const met = checkPolicy(known, policy, operation);
      if (batch && policy.operations.batch) checkPolicy(known, policy, batch);
      await this.checkTokens(met, trail);
      if (met.signature) await this.refuseReplay(message, timestamp);
      return Object.assign(met, { references: new References(keys, met.signature) });
    } catch (error) {
      throw report(error);
    }
  }

  async authenticate(
    { message, timestamp, signature, credential, accepts }: CheckedMessage,
    incoming: Incoming,
  ): Promise<Caller> {
    const { policy, tlsCertificate, trail } = incoming;
    const keys = provenKeys(message, timestamp, credential);
    if (tlsCertificate) keys.push(tlsCertificate.certificate.publicKey);
    const certificate = (credential.format === 'certificate' ? credential : tlsCertificate)?.certificate;
    const caller = await this.authenticator.authenticate(
      { credential, accepts, policy: policy.name, provenKeys: keys, certificate },
      trail,
    );
    // Without a binding this can wait until now, so that strangers write nothing to the store.
    if (!signature && message.signatures.length > 0) await this.refuseReplay(message, timestamp);
    return caller;
  }

  /** For a request that comes without an envelope. */
  referencesIn(root: XmlElement, trail: RequestTrail): References {
    return new References(this.keysOf(new Message({ envelope: root, body: root }), trail));
  }

  /**
   * The tokens beside the caller's must hold too. So must the caller's own, here where a refusal is concealed, if
   * there is plaintext that no signature covers: otherwise its refusal would tell that the plaintext was well-formed.
   */
  private async checkTokens(
    { tokens, credential, policy, message, signature }: Met,
    trail: RequestTrail,
  ): Promise<void> {
    const mayBeProbe = message.decryptions.some(
      ({ node }) => node !== signature?.signature.element && !signature?.covered.includes(node),
    );
    for (const { token, demand } of tokens) {
      const isChecked = token !== credential || mayBeProbe;
      if (token.format === 'certificate' && isChecked) {
        const { callers } = this.live.current;
        if (!callers) throw new InvalidToken('No certificate is trusted: trust.callers is not set.');
        callers.check(token.certificate, token.chain);
      } else if (demand?.kind === 'saml' && (isChecked || !policy.lenient)) {
        const verified = await this.inspector.inspect(token, trail);
        const problem = policy.lenient ? undefined : samlProblem(demand, verified, this.settings.issuer);
        if (problem) throw invalidSecurity(`The SAML token ${problem}, as this address's policy demands.`);
        if (token !== credential && !this.inspector.isAddressedToUs(verified, trail))
          throw new InvalidToken('The SAML token is not addressed to this STS.');
      } else if (token !== credential && (token.format !== 'password' || credential.format !== 'password')) {
        await this.inspector.inspect(token, trail);
      }
    }
  }

  private keysOf(message: Message, trail: RequestTrail): KeyResolver {
    return new KeyResolver(message, this.live.current, (token) => this.inspector.identify(token, trail));
  }

  private async refuseReplay(message: Message, timestamp: Timestamp | undefined): Promise<void> {
    if (await isReplay(message, this.replays, timestamp?.created, this.settings.clockSkewSeconds)) {
      throw invalidSecurity('This signed message was sent before. Sign each request anew.');
    }
  }
}
