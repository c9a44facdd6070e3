import { createSecretKey, hash, type X509Certificate } from 'node:crypto';
import type { KeyPair, ReloadableSettings, PresentedToken, VerifiedToken } from '#lib/trust';
import {
  cipherValue,
  decryptKey,
  DS,
  readCertificate,
  readPublicKey,
  WSC_13,
  WSC_2005,
  WSSE,
  XENC,
  XmlSecurityError,
  type XmlElement,
} from '#lib/xml';
import { readDerivedKey } from './derived-key.js';
import { findCertificate, formOf } from './find-certificate.js';
import type { KeyRoot, Message, MessageKey } from './message.js';
import { certificatesOf, isCertificateToken, isConversationToken, readToken } from './read-token.js';

const MAX_KEYS = 12;
const MAX_WRAPPED_KEYS = 3;
const MAX_CARRIED_CERTIFICATES = 6;
const MIN_SECRET_BYTES = 16;

const keyOfRoot = (root: KeyRoot): MessageKey => ({ key: root.key, root });

function sha1Of(encryptedKey: XmlElement): Buffer {
  return hash('sha1', cipherValue(encryptedKey), 'buffer');
}

/** Finds the keys that one message refers to. It follows references within the message, and fetches nothing. */
export class KeyResolver {
  private readonly resolved = new Map<XmlElement | string, Promise<MessageKey>>();
  private readonly certificates = new Map<XmlElement, ReturnType<typeof certificatesOf>>();
  private wrappedKeys = 0;

  constructor(
    private readonly message: Message,
    private readonly known: Pick<ReloadableSettings, 'keys' | 'callers'>,
    private readonly identify: (token: PresentedToken) => Promise<VerifiedToken>,
  ) {}

  /** The key of a ds:KeyInfo, or of any element with such content. */
  async inKeyInfo(keyInfo: XmlElement | undefined): Promise<MessageKey> {
    if (!keyInfo) throw new XmlSecurityError('a signature or a ciphertext does not name its key');
    const reference = keyInfo.child(WSSE, 'SecurityTokenReference');
    if (reference) {
      const impliedIn = [WSC_13, WSC_2005].find((namespace) => reference.attribute('Nonce', namespace) !== undefined);
      return impliedIn
        ? this.once(reference, () => this.derive(reference, reference, impliedIn))
        : this.byReference(reference);
    }
    const wrapped = keyInfo.child(XENC, 'EncryptedKey');
    return wrapped ? this.ofToken(wrapped) : this.publicKeyIn(keyInfo);
  }

  ofToken(element: XmlElement): Promise<MessageKey> {
    if (element.is(XENC, 'EncryptedKey')) return this.once(element, () => this.unwrap(element));
    if (isConversationToken(element, 'DerivedKeyToken'))
      return this.once(element, () =>
        this.derive(element, element.required(WSSE, 'SecurityTokenReference'), element.namespace),
      );
    if (isCertificateToken(element))
      return this.once(element, async () => this.ofCertificate(this.certificatesIn(element)[0]));
    if (element.localName !== 'Assertion' && element.localName !== 'SecurityContextToken') {
      throw new XmlSecurityError('a key reference points to something that has no key');
    }
    const token = readToken(element);
    return this.once(token.format === 'context' ? token.identifier : element, () => this.proofKeyOf(token, element));
  }

  /** The certificate that a reference names by thumbprint, key identifier, or issuer and serial. */
  namedCertificate(reference: XmlElement): X509Certificate | undefined {
    const identifier = reference.child(WSSE, 'KeyIdentifier');
    if (identifier?.attribute('ValueType')?.endsWith('#X509v3')) return readCertificate(identifier);
    return findCertificate(reference, [...this.carriedCertificates(), ...(this.known.callers?.known ?? [])]);
  }

  private byReference(reference: XmlElement): Promise<MessageKey> | MessageKey {
    const target = this.targetOf(reference);
    if (typeof target === 'string')
      return this.once(target, () => this.proofKeyOf({ format: 'context', identifier: target }));
    return target ? this.ofToken(target) : this.publicKeyIn(reference);
  }

  /** The element that a SecurityTokenReference points to, or the identifier of a security context. */
  targetOf(reference: XmlElement): XmlElement | string | undefined {
    const uri = reference.child(WSSE, 'Reference')?.attribute('URI')?.trim();
    if (uri !== undefined) return uri.startsWith('urn:') ? uri : this.message.token(uri);
    const embedded = reference.child(WSSE, 'Embedded')?.elements[0];
    if (embedded) return embedded;
    const identifier = reference.child(WSSE, 'KeyIdentifier');
    const type = identifier?.attribute('ValueType') ?? '';
    if (identifier && /#SAML(Assertion)?ID$/.test(type)) return this.message.token(`#${identifier.value}`);
    if (!identifier || !type.endsWith('#EncryptedKeySHA1')) return undefined;
    return this.message.security?.children(XENC, 'EncryptedKey').find((key) => sha1Of(key).equals(identifier.bytes));
  }

  private publicKeyIn(holder: XmlElement): MessageKey {
    const { key, certificate = this.namedCertificate(holder) } = readPublicKey(holder) ?? {};
    if (certificate) return this.ofCertificate(certificate, holder);
    if (!key) throw new XmlSecurityError('a key reference names no certificate or token that is known here');
    return keyOfRoot({ kind: 'public', key, chain: [] });
  }

  private ofCertificate(certificate: X509Certificate, reference?: XmlElement): MessageKey {
    const element = this.certificateTokens().find((token) =>
      this.certificatesIn(token)[0]?.raw.equals(certificate.raw),
    );
    const chain = this.carriedCertificates();
    return keyOfRoot({
      kind: 'public',
      key: certificate.publicKey,
      certificate,
      chain,
      element,
      namedBy: formOf(reference),
    });
  }

  private carriedCertificates(): X509Certificate[] {
    return this.certificateTokens()
      .flatMap((token) => this.certificatesIn(token))
      .slice(0, MAX_CARRIED_CERTIFICATES);
  }

  private certificateTokens(): XmlElement[] {
    return this.message.tokens.filter(isCertificateToken).slice(0, MAX_CARRIED_CERTIFICATES);
  }

  private certificatesIn(token: XmlElement): ReturnType<typeof certificatesOf> {
    const certificates = this.certificates.get(token) ?? certificatesOf(token);
    this.certificates.set(token, certificates);
    return certificates;
  }

  private async unwrap(encryptedKey: XmlElement): Promise<MessageKey> {
    if (++this.wrappedKeys > MAX_WRAPPED_KEYS) throw new XmlSecurityError('the message has too many encrypted keys');
    const keyInfo = encryptedKey.child(DS, 'KeyInfo');
    const reference = keyInfo?.child(WSSE, 'SecurityTokenReference') ?? keyInfo;
    const recipient = this.recipientOf(reference);
    const secret = await decryptKey(encryptedKey, recipient.privateKey);
    if (secret.length < MIN_SECRET_BYTES) throw new XmlSecurityError('an encrypted key is too short');
    return keyOfRoot({
      kind: 'wrapped',
      key: createSecretKey(secret),
      sha1: sha1Of(encryptedKey),
      recipient,
      element: encryptedKey,
      namedBy: formOf(reference),
    });
  }

  private recipientOf(reference: XmlElement | undefined): KeyPair {
    const pairs = this.known.keys.decryption;
    const target = reference && this.targetOf(reference);
    const carried =
      typeof target === 'object' ? this.certificatesIn(target)[0] : reference && readPublicKey(reference)?.certificate;
    const named =
      carried ??
      (reference &&
        findCertificate(
          reference,
          pairs.map(({ certificate }) => certificate),
        ));
    const pair = reference ? pairs.find(({ certificate }) => named?.raw.equals(certificate.raw)) : pairs[0];
    if (!pair) throw new XmlSecurityError('a key is encrypted for a certificate that this STS does not have');
    return pair;
  }

  private async derive(token: XmlElement, reference: XmlElement, derivedIn: string): Promise<MessageKey> {
    const target = this.targetOf(reference);
    // This also rules out a circle.
    if (typeof target === 'object' && target.localName === 'DerivedKeyToken')
      throw new XmlSecurityError('a key is derived from a derived key');
    const { key, root } = await this.byReference(reference);
    return {
      key: readDerivedKey(token, derivedIn, key),
      root,
      derivedIn,
      derivedBy: token === reference ? undefined : token,
    };
  }

  private async proofKeyOf(token: PresentedToken, element?: XmlElement): Promise<MessageKey> {
    const { proofKey } = await this.identify(token);
    if (typeof proofKey !== 'object')
      throw new XmlSecurityError('a token is named as a key, but has none that is known here');
    return keyOfRoot({ kind: 'token', key: proofKey.key, token, element });
  }

  private once(source: XmlElement | string, resolve: () => Promise<MessageKey>): Promise<MessageKey> {
    const known = this.resolved.get(source);
    if (known) return known;
    if (this.resolved.size >= MAX_KEYS) throw new XmlSecurityError('the message has too many keys');
    const key = resolve();
    this.resolved.set(source, key);
    return key;
  }
}
