import type { KeyObject, X509Certificate } from 'node:crypto';
import type { KeyPair, PresentedToken } from '#lib/trust';
import type { CertificateReference } from '#lib/security-policy';
import { IdIndex, idsOf, WSSE, type Cipher, type Signature, type XmlElement } from '#lib/xml';

/** Where a key comes from. Two keys have the same root only if this is the same object. */
export type KeyRoot = {
  readonly key: KeyObject;
  /** The token that carries it, if the message does. */
  readonly element?: XmlElement;
  /** How its certificate, or the one that it was wrapped for, is named. */
  readonly namedBy?: CertificateReference;
} & (
  | { readonly kind: 'public'; readonly certificate?: X509Certificate; readonly chain: readonly X509Certificate[] }
  | { readonly kind: 'wrapped'; readonly sha1: Buffer; readonly recipient: KeyPair }
  | { readonly kind: 'token'; readonly token: PresentedToken }
);

export interface MessageKey {
  readonly key: KeyObject;
  readonly root: KeyRoot;
  /** For a derived key: its version of WS-SecureConversation. */
  readonly derivedIn?: string;
  /** The DerivedKeyToken. An implied key has none. */
  readonly derivedBy?: XmlElement;
}

export interface VerifiedSignature extends MessageKey {
  readonly signature: Signature;
  /** The very nodes that it covers. */
  readonly covered: XmlElement[];
}

export interface Decryption extends MessageKey {
  /** The element that was hidden, or the Body, whose content was. */
  readonly node: XmlElement;
  readonly cipher: Cipher;
  readonly wasSignedAsCiphertext: boolean;
}

export interface EnvelopeParts {
  readonly envelope: XmlElement;
  readonly header?: XmlElement;
  readonly body: XmlElement;
}

/** A request, and what has been proved of it so far. Decryption changes its tree in place. */
export class Message {
  readonly security: XmlElement | undefined;
  readonly body: XmlElement;
  readonly signatures: VerifiedSignature[] = [];
  readonly decryptions: Decryption[] = [];
  private index: IdIndex | undefined;

  constructor(private readonly parts: EnvelopeParts) {
    this.security = parts.header?.child(WSSE, 'Security');
    this.body = parts.body;
  }

  get ids(): IdIndex {
    return (this.index ??= new IdIndex(this.parts.envelope));
  }

  get headers(): XmlElement[] {
    return this.parts.header?.elements ?? [];
  }

  /** The children of the Security header. A token anywhere else is no credential. */
  get tokens(): XmlElement[] {
    return this.security?.elements ?? [];
  }

  /** CXF sends a token that is both key and target twice, with one id. Signatures' own references never get this leniency. */
  token(uri: string): XmlElement {
    const [inHeader, another] = this.tokens.filter((token) => idsOf(token).some((id) => `#${id}` === uri));
    return inHeader && !another ? inHeader : this.ids.resolve(uri);
  }

  signatureOver(node: XmlElement | undefined): VerifiedSignature | undefined {
    return node && this.signatures.find(({ covered }) => covered.includes(node));
  }

  decryptionOf(node: XmlElement): Decryption | undefined {
    return this.decryptions.find((decryption) => decryption.node === node);
  }
}
