import { Injectable } from '@nestjs/common';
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
  type PresentedToken,
  type RequestTrail,
} from '#lib/trust';
import { XmlError, XmlSecurityError, type XmlElement } from '#lib/xml';
import { failedCheck, invalidSecurity } from './failures.js';
import { KeyResolver } from './key-resolver.js';
import { Message, type EnvelopeParts } from './message.js';
import type { SecurityPolicy } from './policy.js';
import { HeaderProcessor } from './process-header.js';
import { References } from './references.js';
import { checkAlgorithms } from './rules/check-algorithms.js';
import { checkBinding, type Protection } from './rules/check-binding.js';
import { checkOutline } from './rules/check-outline.js';
import { checkTimestamp, type Timestamp } from './rules/check-timestamp.js';
import { chooseCredential, type Credential } from './rules/choose-credential.js';
import { isReplay } from './rules/is-replay.js';
import { provenKeys } from './rules/proven-keys.js';

export interface Incoming {
  readonly parts: EnvelopeParts;
  readonly policy: SecurityPolicy;
  readonly parse: (xml: string) => XmlElement;
  readonly authorization?: PresentedToken;
  readonly tlsCertificate?: PresentedToken & { readonly format: 'certificate' };
  readonly trail: RequestTrail;
}

/** A message that meets its address's policy. Its caller is not authenticated yet. */
export interface CheckedMessage extends Credential {
  readonly message: Message;
  readonly timestamp: Timestamp | undefined;
  readonly protection: Protection | undefined;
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

  async check({ parts, policy, parse, authorization, tlsCertificate, trail }: Incoming): Promise<CheckedMessage> {
    let report = explained;
    try {
      const message = new Message(parts);
      const timestamp = checkTimestamp(message, this.settings.clockSkewSeconds);
      checkOutline(message, policy, timestamp);
      checkAlgorithms(message, policy);

      const hasBinding = policy.binding !== 'transport';
      if (hasBinding) report = concealed;
      const keys = this.keysOf(message, trail);
      await new HeaderProcessor(message, policy, keys, parse).run();
      const protection = hasBinding ? checkBinding(message, policy, timestamp?.element) : undefined;
      const isThisAddress = (address: string): boolean => isSameAddress(address, this.settings.publicUrl + trail.path);
      const credential = chooseCredential(
        { message, timestamp, protection, authorization, tlsCertificate, isThisAddress },
        policy,
      );
      if (hasBinding) await this.refuseReplay(message, timestamp);
      return { message, timestamp, protection, references: new References(keys, protection?.signature), ...credential };
    } catch (error) {
      throw report(error);
    }
  }

  async authenticate(
    { message, timestamp, protection, credential, accepts }: CheckedMessage,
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
    if (!protection && message.signatures.length > 0) await this.refuseReplay(message, timestamp);
    return caller;
  }

  /** For a request that comes without an envelope. */
  referencesIn(root: XmlElement, trail: RequestTrail): References {
    return new References(this.keysOf(new Message({ envelope: root, body: root }), trail));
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
