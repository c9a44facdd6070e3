import { Injectable } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import { charsetOf, HttpSettings, readBody } from '#lib/http';
import { StsError } from '#lib/trust';
import { decodeXml, parseXml, XmlError, type XmlElement, type XmlLimits } from '#lib/xml';
import { includeParts, readMultipart } from './mtom.js';
import { correctNamespace } from './namespaces.js';

export abstract class XmlSettings {
  abstract readonly limits: XmlLimits;
}

/** Runs a step that reads XML, and makes what it finds wrong the caller's fault. */
export async function readingXml<Result>(read: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    throw error instanceof XmlError ? new StsError('InvalidRequest', error.message) : error;
  }
}

/** From a request's bytes to its tree, within the limits. */
@Injectable()
export class XmlReader {
  constructor(
    private readonly http: HttpSettings,
    private readonly settings: XmlSettings,
  ) {}

  /** The text, and a way to its tree: what a fault must look like is guessed from the one before the other can fail. */
  async document(request: IncomingMessage): Promise<{ readonly text: string; readonly tree: () => XmlElement }> {
    const body = await readBody(request, this.http.bodyBytes, 'limits.bodyBytes');
    if (body.length === 0) throw new StsError('InvalidRequest', 'The request has no body. Send the XML in it.');
    const contentType = request.headers['content-type'];
    const multipart = readMultipart(body, contentType);
    const [root, ...parts] = multipart ?? [{ bytes: body, contentType }];
    const text = decodeXml(root.bytes, charsetOf(root.contentType));
    return { text, tree: () => (multipart ? includeParts(this.parse(text), parts) : this.parse(text)) };
  }

  readonly parse = (text: string): XmlElement =>
    parseXml(text, { limits: this.settings.limits, setting: 'limits', correctNamespace });
}
