import { Injectable } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import { charsetOf, HttpSettings, readBody } from '#lib/http';
import { StsError } from '#lib/trust';
import { decodeXml, parseXml, XmlError, type XmlElement, type XmlLimits } from '#lib/xml';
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

  async text(request: IncomingMessage): Promise<string> {
    const bytes = await readBody(request, this.http.bodyBytes);
    if (bytes.length === 0) throw new StsError('InvalidRequest', 'The request has no body. Send the XML in it.');
    return decodeXml(bytes, charsetOf(request));
  }

  readonly parse = (text: string): XmlElement => parseXml(text, { limits: this.settings.limits, correctNamespace });
}
