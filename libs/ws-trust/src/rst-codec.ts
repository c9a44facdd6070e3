import { Injectable } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import {
  CXF,
  isCompactJwt,
  Providers,
  RequestReader,
  type NamedUser,
  type OperationName,
  type PresentedToken,
  type AuditRecord,
} from '#lib/trust';
import { MessageSecurity, readNamedUser, readToken } from '#lib/ws-security';
import { readRst, type Rst } from './read-rst.js';
import { readingXml, XmlReader } from './xml-reader.js';

/** Reads requests and tokens that come without an envelope. */
@Injectable()
export class RstCodec {
  constructor(
    private readonly reader: XmlReader,
    private readonly security: MessageSecurity,
    private readonly providers: Providers,
  ) {}

  textOf(request: IncomingMessage): Promise<string> {
    return readingXml(async () => (await this.reader.document(request)).text);
  }

  readRequest(xml: string, operation: OperationName | undefined, audit: AuditRecord): Promise<Rst> {
    return readingXml(() => {
      const root = this.reader.parse(xml);
      const references = this.security.referencesIn(root, audit);
      return readRst(root, { dialect: CXF, operation, references, readers: this.providers.of(RequestReader) });
    });
  }

  /** A JWT, or a token in XML. */
  readToken(text: string): Promise<PresentedToken> {
    return readingXml((): PresentedToken =>
      isCompactJwt(text) ? { format: 'jwt', compact: text } : readToken(this.reader.parse(text)),
    );
  }

  /** For OnBehalfOf and ActAs: a token, or a UsernameToken with a name alone. */
  readUser(text: string): Promise<PresentedToken | NamedUser> {
    return readingXml<PresentedToken | NamedUser>(() => {
      if (isCompactJwt(text)) return this.readToken(text);
      const element = this.reader.parse(text);
      return readNamedUser(element) ?? readToken(element);
    });
  }
}
