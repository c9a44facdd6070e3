import {
  cipherOf,
  decryptData,
  DS,
  isSignedBy,
  Markup,
  readSignature,
  Tag,
  usesSha1,
  verifyReferences,
  writeXml,
  WSS,
  WSSE,
  WSSE11,
  XENC,
  XmlSecurityError,
  type XmlElement,
} from '#lib/xml';
import type { KeyResolver } from './key-resolver.js';
import type { Message } from './message.js';

const MAX_SIGNATURES = 4;
const MAX_CIPHERTEXTS = 16;

/** Decrypts and verifies in the header's order (WS-Security 1.1 §5), and so in whichever order the sender worked. */
export class HeaderProcessor {
  private readonly done = new Set<XmlElement>();

  constructor(
    private readonly message: Message,
    private readonly allowSha1: boolean,
    private readonly keys: KeyResolver,
    private readonly parse: (xml: string) => XmlElement,
  ) {}

  async run(): Promise<void> {
    const nodes = this.message.security?.childNodes ?? [];
    for (let position = 0; position < nodes.length; position++) {
      const ciphertext = nodes[position];
      if (ciphertext?.nodeType === 1 && ciphertext.is(XENC, 'EncryptedData')) await this.decrypt(ciphertext);
      else if (ciphertext?.nodeType === 1 && ciphertext.localName === 'EncryptedAssertion')
        await this.decrypt(ciphertext.required(XENC, 'EncryptedData'), ciphertext.child(XENC, 'EncryptedKey'));
      const node = nodes[position];
      if (node?.nodeType !== 1) continue;
      if (node.is(DS, 'Signature')) await this.verify(node);
      else if (node.is(XENC, 'ReferenceList')) await this.decryptListed(node);
      else if (node.is(XENC, 'EncryptedKey')) await this.decryptListed(node.child(XENC, 'ReferenceList'), node);
    }
  }

  private async verify(element: XmlElement): Promise<void> {
    const { signatures, ids } = this.message;
    if (signatures.length >= MAX_SIGNATURES) throw new XmlSecurityError('the message has too many signatures');
    const signature = readSignature(element);
    if (usesSha1(signature) && !this.allowSha1) throw new XmlSecurityError('SHA-1 is not accepted at this endpoint');
    const key = await this.keys.inKeyInfo(signature.keyInfo);
    if (!isSignedBy(signature, key.key))
      throw new XmlSecurityError('a signature was not made with the key that it names');
    signatures.push({
      ...key,
      signature,
      covered: verifyReferences(signature, ids, (reference) => this.formsOf(reference)),
    });
  }

  /** WS-Security 1.1 §8.3: a certificate that is not sent is digested as the BinarySecurityToken that would hold it. */
  private formsOf(reference: XmlElement): XmlElement[] {
    if (!reference.is(WSSE, 'SecurityTokenReference'))
      throw new XmlSecurityError('the STR transform needs a SecurityTokenReference');
    const target = this.keys.targetOf(reference);
    if (typeof target === 'object') return [target];
    const certificate = this.keys.namedCertificate(reference);
    if (!certificate) throw new XmlSecurityError('the STR transform names no token that is known here');
    const ValueType = `${WSS}-x509-token-profile-1.0#X509v3`;
    const namespace = { prefix: reference.prefix, uri: WSSE };
    // WSS4J leaves the EncodingType out, and others take it over from the KeyIdentifier.
    const encodings = new Set([undefined, reference.child(WSSE, 'KeyIdentifier')?.attribute('EncodingType')]);
    return [...encodings].map((EncodingType) =>
      this.parse(
        writeXml(
          new Tag(namespace, 'BinarySecurityToken', { ValueType, EncodingType }, [certificate.raw.toString('base64')]),
        ),
      ),
    );
  }

  private async decryptListed(list: XmlElement | undefined, encryptedKey?: XmlElement): Promise<void> {
    const references = list?.children(XENC, 'DataReference') ?? [];
    if (references.length > MAX_CIPHERTEXTS) throw new XmlSecurityError('a ReferenceList is too long');
    for (const reference of references) {
      const target = this.message.ids.resolve(reference.attribute('URI'));
      await this.decrypt(
        target.is(WSSE11, 'EncryptedHeader') ? target.required(XENC, 'EncryptedData') : target,
        encryptedKey,
      );
    }
  }

  private async decrypt(encrypted: XmlElement, encryptedKey?: XmlElement): Promise<void> {
    if (this.done.has(encrypted)) return;
    if (this.done.add(encrypted).size > MAX_CIPHERTEXTS)
      throw new XmlSecurityError('the message has too many ciphertexts');
    const { body, security, headers, ids, signatures, decryptions } = this.message;
    const wrapper = encrypted.parent;
    const replaced =
      wrapper?.is(WSSE11, 'EncryptedHeader') || wrapper?.localName === 'EncryptedAssertion' ? wrapper : encrypted;
    const { parent } = replaced;
    if (
      !encrypted.is(XENC, 'EncryptedData') ||
      !parent ||
      !(parent === body || parent === security || headers.includes(replaced))
    ) {
      throw new XmlSecurityError("only the Body's content, headers and tokens may be encrypted");
    }
    if (parent === body && body.elements.length > 1) throw new XmlSecurityError('the Body is encrypted only in part');

    const key = await (encryptedKey
      ? this.keys.ofToken(encryptedKey)
      : this.keys.inKeyInfo(encrypted.child(DS, 'KeyInfo')));
    if (key.key.type !== 'secret') throw new XmlSecurityError('a ciphertext names a key that is no secret');
    const element = this.parseAt(parent, decryptData(encrypted, key.key.export()));
    element.parent = parent;
    parent.childNodes[parent.childNodes.indexOf(replaced)] = element;
    ids.add(element);

    const node = parent === body ? body : element;
    const earlier = signatures.filter(
      ({ covered }) => covered.includes(parent === body ? body : replaced) || covered.includes(encrypted),
    );
    for (const { covered } of earlier) covered.push(node);
    decryptions.push({ ...key, node, cipher: cipherOf(encrypted), wasSignedAsCiphertext: earlier.length > 0 });
  }

  /** XML Encryption §4.5: plaintext is parsed with the namespaces of the place where it stands. */
  private parseAt(parent: XmlElement, plaintext: string): XmlElement {
    const namespaces = [...parent.namespacesInScope()].map(([prefix, uri]) => ({ prefix, uri }));
    const unprefixed = namespaces.find(({ prefix }) => prefix === '') ?? { prefix: '', uri: '' };
    const context = new Tag(unprefixed, 'plaintext', {}, [new Markup(plaintext)]).declare(...namespaces);
    const { elements, childNodes } = this.parse(writeXml(context));
    const [element, another] = elements;
    if (!element || another || childNodes.some((node) => node.nodeType === 3 && node.data.trim() !== '')) {
      throw new XmlSecurityError('a plaintext is not one element');
    }
    return element;
  }
}
