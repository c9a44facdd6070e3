import { DOMParser, onErrorStopParsing } from '@xmldom/xmldom';
import { SignedXml } from 'xml-crypto';

/** XML as a parser sees it that is not the product's. */
export class Xml {
  readonly document: any;

  constructor(readonly text: string) {
    this.document = new DOMParser({
      onError: onErrorStopParsing,
      normalizeLineEndings: (source) => source.replace(/\r\n?/g, '\n'),
    }).parseFromString(text, 'text/xml');
  }

  all(name: string): any[] {
    return [...this.document.getElementsByTagNameNS('*', name)];
  }

  one(name: string) {
    return this.all(name)[0];
  }

  value(name: string): string | undefined {
    return this.one(name)?.textContent;
  }

  childNames(name: string) {
    return [...this.one(name).childNodes].map((node) => node.localName ?? '#text');
  }

  get subject() {
    return this.value('NameID') ?? this.value('NameIdentifier');
  }

  get audiences() {
    return this.all('Audience').map((audience) => audience.textContent);
  }

  get tokenId(): string {
    return this.one('Assertion').getAttribute('ID') ?? this.one('Assertion').getAttribute('AssertionID');
  }

  /** By the last segment of each claim's URI, with the values sorted. */
  get claims(): Record<string, string[]> {
    const entry = (attribute: any) => [
      (attribute.getAttribute('Name') ?? attribute.getAttribute('AttributeName')).split('/').at(-1),
      [...attribute.childNodes].map((value) => value.textContent).sort(),
    ];
    return Object.fromEntries(this.all('Attribute').map(entry));
  }
}

export class Reply extends Xml {
  readonly status: number;
  readonly headers: Record<string, any>;

  constructor({ status, headers, text }: { status: number; headers: Record<string, any>; text: string }) {
    super(text);
    this.status = status;
    this.headers = headers;
  }

  /** The token, cut out as text. */
  get token() {
    const token = /<(?:\w+:)?RequestedSecurityToken>([^]*?)<\/(?:\w+:)?RequestedSecurityToken>/.exec(this.text)?.[1];
    if (!token) throw new Error(`No token in: ${this.text}`);
    return token;
  }

  get code() {
    return this.value('faultcode') ?? this.value('Subcode');
  }

  get reason() {
    return this.value('faultstring') ?? this.value('Reason');
  }

  /** `valid`, `invalid`, or the fault's code. */
  get verdict() {
    return this.code ?? this.value('Code')?.split('/').at(-1);
  }
}

/** Whether xml-crypto, with its own parser, finds the assertion signed by this certificate. */
export function verifies(assertion: string, publicCert: string) {
  const verifier = new SignedXml({ publicCert, idAttribute: 'AssertionID' });
  try {
    verifier.loadSignature(/<ds:Signature [^]*?<\/ds:Signature>/.exec(assertion)![0]);
    return verifier.checkSignature(assertion);
  } catch {
    return false;
  }
}
