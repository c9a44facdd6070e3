import { StsError, type PresentedToken, type ProofKey } from '#lib/trust';
import { idsOf, readPublicKey, WSSE, XmlSecurityError, type XmlElement } from '#lib/xml';
import { failedCheck, invalidSecurity } from './failures.js';
import type { KeyResolver } from './key-resolver.js';
import type { KeyRoot, VerifiedSignature } from './message.js';
import { readToken } from './read-token.js';

/** Reads the tokens and keys that a request's body holds or refers to. */
export class References {
  constructor(
    private readonly keys: KeyResolver,
    /** Under a binding: the signature over the Body. */
    private readonly signature?: VerifiedSignature,
    /** The signatures that prove a key for this message. */
    private readonly proofs: readonly VerifiedSignature[] = [],
  ) {}

  /** The one token in an element such as ValidateTarget or OnBehalfOf. */
  tokenIn(holder: XmlElement): PresentedToken {
    const [element, another] = holder.elements;
    if (another || (!element && holder.value === ''))
      throw new StsError('BadRequest', `${holder.localName} must hold exactly one token.`);
    if (!element?.is(WSSE, 'SecurityTokenReference')) return readToken(element ?? holder);
    const embedded = element.child(WSSE, 'Embedded');
    return embedded ? this.tokenIn(embedded) : this.follow(element, holder.localName);
  }

  /** WS-Trust §9.2: the key that UseKey holds, or that of the signature which its Sig names. */
  publicKeyIn(useKey: XmlElement): ProofKey {
    const id = useKey.attribute('Sig')?.trim().replace(/^#/, '');
    if (!id) return this.statedKey(useKey);
    const root = this.signerOf(id);
    if (useKey.elements.length > 0 || useKey.value !== '') {
      const stated = this.statedKey(useKey);
      if (stated.key.equals(root.key)) return stated;
      throw new StsError('InvalidRequest', 'UseKey holds another key than that of the signature which its Sig names.');
    }
    // Nothing signs a signature's id, so whoever relays the message could move it to a signature of their own.
    const { signature } = this;
    if (signature && !signature.root.key.equals(root.key) && !signature.covered.some((node) => node === root.element))
      throw invalidSecurity('The token that UseKey refers to is not signed with the Body.');
    return { key: root.key, certificate: root.kind === 'public' ? root.certificate : undefined };
  }

  private signerOf(id: string): KeyRoot {
    const [proof, another] = this.proofs.filter(({ signature }) => idsOf(signature.element).includes(id));
    if (proof?.root.key.type === 'public' && !another) return proof.root;
    throw new StsError(
      'InvalidRequest',
      "UseKey's Sig must name one signature in the Security header that a private key made over the Timestamp or the Body.",
    );
  }

  private statedKey(useKey: XmlElement): ProofKey {
    const carried = readPublicKey(useKey);
    if (carried) return carried;
    const token = this.tokenIn(useKey.elements[0]?.localName === 'KeyInfo' ? useKey.elements[0] : useKey);
    if (token.format !== 'certificate') {
      throw new StsError(
        'InvalidRequest',
        'UseKey must hold a certificate, an RSA key value, or a reference to a certificate.',
      );
    }
    return { key: token.certificate.publicKey, certificate: token.certificate };
  }

  async unwrap(encryptedKey: XmlElement): Promise<Buffer> {
    try {
      return (await this.keys.ofToken(encryptedKey)).key.export();
    } catch (error) {
      throw error instanceof XmlSecurityError ? failedCheck(error.message) : error;
    }
  }

  /** A signed Body that points to an unsigned token could be made to mean another. */
  private signedToken(element: XmlElement, holderName: string): PresentedToken {
    const token = readToken(element);
    if (!this.signature || this.signature.covered.includes(element) || token.format === 'context') return token;
    if (token.format === 'certificate' && token.certificate.publicKey.equals(this.signature.root.key)) return token;
    throw invalidSecurity(`The token that ${holderName} refers to is not signed with the Body.`);
  }

  private follow(reference: XmlElement, holderName: string): PresentedToken {
    try {
      const target = this.keys.targetOf(reference);
      if (typeof target === 'string') return { format: 'context', identifier: target };
      if (target) return this.signedToken(target, holderName);
      const certificate = this.keys.namedCertificate(reference);
      if (certificate) return { format: 'certificate', certificate, chain: [] };
    } catch (error) {
      if (!(error instanceof XmlSecurityError)) throw error;
    }
    throw new StsError(
      'RequestFailed',
      `The reference in ${holderName} names no single token of this message. Send the token itself.`,
    );
  }
}
