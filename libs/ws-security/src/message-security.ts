import { Injectable } from '@nestjs/common';
import {
  allPoliciesOf,
  hasMessageSecurity,
  union,
  type EndpointPolicy,
  type Policy,
  type PolicyOperation,
} from '#lib/security-policy';
import {
  Authenticator,
  callersAt,
  failedAuthentication,
  InvalidToken,
  isSameAddress,
  CurrentSettings,
  NO_CALLERS,
  refusingInvalid,
  ReplayCache,
  StsError,
  TokenInspector,
  TrustSettings,
  type Caller,
  type PresentedToken,
  type AuditRecord,
  type VerifiedToken,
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
import { isSameToken } from './rules/find-tokens.js';
import { isReplay } from './rules/is-replay.js';
import { provingSignatures } from './rules/proven-keys.js';

export interface Incoming extends Omit<Transport, 'isThisAddress'> {
  readonly parts: EnvelopeParts;
  readonly policy: EndpointPolicy;
  readonly parse: (xml: string) => XmlElement;
  readonly audit: AuditRecord;
}

/** A message that meets its address's policy. Its caller is not authenticated yet. */
export interface CheckedMessage extends Met {
  readonly references: References;
  readonly operation: PolicyOperation;
  /** Every policy that it has been held to: its operation's, a batch's, and that of Issue. */
  readonly policies: readonly Met[];
  /** The tokens that have been verified so far. */
  readonly verified: Map<PresentedToken, VerifiedToken>;
  /** Turns a failure into what its sender may be told. */
  readonly report: (error: unknown) => unknown;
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
    private readonly reloadable: CurrentSettings,
    private readonly inspector: TokenInspector,
    private readonly authenticator: Authenticator,
    private readonly replays: ReplayCache,
  ) {}

  async check(incoming: Incoming): Promise<CheckedMessage> {
    const { parts, policy, parse, audit, isSecure, authorization, tlsCertificate } = incoming;
    let report = explained;
    try {
      const message = new Message(parts);
      const timestamp = checkTimestamp(message, this.settings.clockSkewSeconds);
      const isThisAddress = (address: string): boolean => isSameAddress(address, this.settings.publicUrl + audit.path);
      const transport = { isSecure, authorization, tlsCertificate, isThisAddress };
      const outline = new Map(
        allPoliciesOf(policy).map((it) => [it, outlineProblem(message, it, timestamp, transport)]),
      );
      const possible = possibleAlternatives(message, policy, outline);
      const allowSha1 = possible.some((it) => it.allowSha1);
      checkAlgorithms(message, allowSha1);

      if (possible.every(hasMessageSecurity) || [...message.tokens, ...parts.body.elements].some(isCiphertext))
        report = concealed;
      const keys = this.keysOf(message, audit);
      await new HeaderProcessor(message, allowSha1, keys, parse).run();
      const [operation = 'issue', batch] = operationsIn(message.body) ?? [];
      const known = { message, transport, timestamp, outline };
      const met = checkPolicy(known, policy, operation);
      const policies = batch && policy.operations.batch ? [met, checkPolicy(known, policy, batch)] : [met];
      const references = new References(keys, met.signature, provingSignatures(message, timestamp, met.credential));
      const checked = Object.assign(met, { references, operation, policies, verified: new Map(), report });
      await this.checkTokens(checked, audit);
      if (met.signature) await this.refuseReplay(message, timestamp);
      return checked;
    } catch (error) {
      throw report(error);
    }
  }

  /** An operation that returns a token must meet the policy of Issue too, which then names the caller and protects the reply. */
  async checkAsIssue(checked: CheckedMessage, { policy, audit }: Incoming): Promise<CheckedMessage> {
    if (checked.operation === 'issue' || !policy.operations[checked.operation]) return checked;
    try {
      const met = checkPolicy(checked, policy, 'issue');
      const [own, issues] = [checked.policy.reply, met.policy.reply];
      const reply = { signed: union(own.signed, issues.signed), encrypted: union(own.encrypted, issues.encrypted) };
      const both = { ...checked, ...met, policy: { ...met.policy, reply }, policies: [...checked.policies, met] };
      await this.checkTokens(both, audit);
      if (met.signature && !checked.signature) await this.refuseReplay(met.message, met.timestamp);
      // A reply that the operation's own policy protects must not lose that protection.
      return checked.signature && !met.signature
        ? { ...both, policy: checked.policy, signature: checked.signature }
        : both;
    } catch (error) {
      throw checked.report(error);
    }
  }

  async authenticate(
    { message, timestamp, signature, credential, accepts, policies, verified }: CheckedMessage,
    incoming: Incoming,
  ): Promise<Caller> {
    const { policy, tlsCertificate, audit } = incoming;
    const keys = provingSignatures(message, timestamp, credential).map(({ root }) => root.key);
    if (tlsCertificate) keys.push(tlsCertificate.certificate.publicKey);
    const certificate = (credential.format === 'certificate' ? credential : tlsCertificate)?.certificate;
    const caller = await this.authenticator.authenticate(
      { credential, accepts, policy: policy.name, provenKeys: keys, certificate },
      audit,
    );
    for (const [presented, token] of verified) {
      if (isSameToken(presented, credential)) continue;
      await refusingInvalid(this.inspector.use(token), ({ detail }) => failedAuthentication(detail));
    }
    // Without a binding this can wait until now, so that strangers write nothing to the store.
    if (!signature && message.signatures.length > 0) await this.refuseReplay(message, timestamp);
    const needsClientEntropy = policies.some((met) => met.policy.clientEntropy);
    const needsServerEntropy = policies.some((met) => met.policy.serverEntropy);
    return Object.assign(caller, { needsClientEntropy, needsServerEntropy });
  }

  /** For a request that comes without an envelope. */
  referencesIn(root: XmlElement, audit: AuditRecord): References {
    return new References(this.keysOf(new Message({ envelope: root, body: root }), audit));
  }

  /**
   * The tokens beside the caller's must hold too. So must the caller's own, here where a refusal is concealed, if
   * there is plaintext that no signature covers: otherwise its refusal would tell that the plaintext was well-formed.
   */
  private async checkTokens(checked: CheckedMessage, audit: AuditRecord): Promise<void> {
    const { policies, credential, message, signature, verified } = checked;
    const mayBeProbe = message.decryptions.some(
      ({ node }) => node !== signature?.signature.element && !signature?.covered.includes(node),
    );
    // Verifying a password or a ticket uses up its nonce, so each token is verified once.
    const verify = async (token: PresentedToken): Promise<VerifiedToken> => {
      const known = [...verified].find(([earlier]) => isSameToken(earlier, token))?.[1];
      const result = known ?? (await this.inspector.inspect(token, audit));
      if (!known) verified.set(token, result);
      return result;
    };
    for (const { tokens, policy } of policies) {
      for (const { token, demand } of tokens) {
        const isCallers = isSameToken(token, credential);
        const isChecked = !isCallers || mayBeProbe;
        // One certificate can stand in the message and in TLS, and each place has its own trust.
        if (token.format === 'certificate' && (isChecked || token !== credential)) {
          const callers = token.trust ?? callersAt(this.reloadable.current, audit);
          if (!callers) throw new InvalidToken(NO_CALLERS);
          callers.check(token.certificate, token.chain);
        } else if (demand?.kind === 'saml' && (isChecked || !policy.lenient)) {
          const assertion = await verify(token);
          const problem = policy.lenient ? undefined : samlProblem(demand, assertion, this.settings.issuer);
          if (problem) throw invalidSecurity(`The SAML token ${problem}, as this endpoint's policy demands.`);
          if (!isCallers && !this.inspector.isAddressedToUs(assertion, audit))
            throw new InvalidToken('The SAML token is not addressed to this STS.');
        } else if (!isCallers) {
          await verify(token);
        }
      }
    }
  }

  private keysOf(message: Message, audit: AuditRecord): KeyResolver {
    const { current } = this.reloadable;
    const known = { keys: current.keys, callers: callersAt(current, audit) };
    return new KeyResolver(message, known, (token) => this.inspector.identify(token, audit));
  }

  private async refuseReplay(message: Message, timestamp: Timestamp | undefined): Promise<void> {
    if (await isReplay(message, this.replays, timestamp?.created, this.settings.clockSkewSeconds)) {
      throw invalidSecurity('This signed message was sent before. Sign each request anew.');
    }
  }
}
